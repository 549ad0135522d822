import { BUILD_ID } from "../../system/build_info.ts";
import type { ByteStream } from "../../wire/byte_stream.ts";
import { LineReader } from "../../wire/line_reader.ts";
import script from "./bootstrap.sh" with { type: "text" };
import { diagnoseLogin, lastWords } from "./diagnose.ts";
import { DialError } from "./dial_error.ts";
import type { SshHost } from "./host.ts";
import { type Login, logIn } from "./login.ts";
import { shellQuote } from "./shell_quote.ts";

/** How long a master connection of the user's may take to answer. After a sleep it is often dead. */
const BORROWED_DEADLINE_MS = 4000;
/** Bounds what a remote can make us hold. */
const MOST_REPLIES = 1000;

/** A line from the bootstrap script. The text is raw. */
export interface Reply {
  word: string;
  text: string;
}

/** A conversation with the bootstrap script on a remote. */
export class Session {
  /** The remote's state folder, as an absolute path. */
  agentDirectory = "";
  /** The process that runs the script there. It lasts as long as the login. */
  shellPid: number | null = null;
  readonly #mark = crypto.randomUUID();
  readonly #lines: LineReader;
  #noise = "";

  private constructor(readonly login: Login) {
    this.#lines = new LineReader(login.shell.stream);
  }

  /** Logs in and calls one of the script's entry points. Throws a DialError if the script does not start. */
  static async open(
    host: SshHost,
    signal: AbortSignal,
    call: { entry: "main" | "inspect"; folders?: string[] },
    mayShare = true,
  ): Promise<Session> {
    const login = await logIn(host, { signal, mayShare });
    const session = new Session(login);
    let stalled = false;
    const timer = login.borrowed
      ? setTimeout(() => {
        stalled = true;
        login.close();
      }, BORROWED_DEADLINE_MS)
      : undefined;
    const command = shellQuote(
      call.entry,
      session.#mark,
      host.agentDirectory ?? "~/.sicksync",
      BUILD_ID,
      ...call.folders ?? [],
    );
    try {
      // The shell parses the whole last line before it runs, so it never takes what follows for code.
      await session.send(`${script.replace(/^ *#.*\n/gm, "")}${command}; exit`);
      const { text, earlier } = await session.until("hello");
      const pid = earlier.find(({ word }) => word === "login")?.text ?? "";
      session.agentDirectory = text;
      session.shellPid = /^\d{1,9}$/.test(pid) ? Number(pid) : null;
      return session;
    } catch (error) {
      login.close();
      if (!stalled) throw error;
      return await Session.open(host, signal, call, false);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The host as the user named it. */
  get host(): string {
    return this.login.facts().host;
  }

  /** Sends a line. */
  async send(line: string): Promise<void> {
    await this.sendBytes(new TextEncoder().encode(`${line}\n`));
  }

  /** False if the session has ended; the next read tells why. */
  sendBytes(bytes: Uint8Array): Promise<boolean> {
    return this.login.shell.stream.write(bytes).then(() => true, () => false);
  }

  /** Reads up to a reply with one of the words, and gives it with those that came before. */
  async until(...words: string[]): Promise<Reply & { earlier: Reply[] }> {
    const earlier: Reply[] = [];
    for (;;) {
      const line = await this.line();
      if (!line.startsWith(this.#mark)) {
        if (line) this.#noise = line;
        continue;
      }
      const [, word, ...rest] = line.split(" ");
      const reply = { word, text: rest.join(" ") };
      if (words.includes(word)) return { ...reply, earlier };
      if (earlier.length < MOST_REPLIES) earlier.push(reply);
    }
  }

  /** The next line, marked or not. Throws a DialError if the session ends first. */
  async line(): Promise<string> {
    const line = await this.#lines.line();
    if (line !== null) return line;
    const { shell } = this.login;
    const status = await shell.settle();
    // ssh itself fails with 255; any other status is the remote command's.
    const ran = status !== null && status.signal === null &&
      status.code !== 255;
    if (!ran || this.agentDirectory !== "") {
      throw diagnoseLogin(shell.stderr(), this.login.facts());
    }
    throw new DialError(
      `${this.host} accepted the login but did not run /bin/sh: ${
        lastWords(`${this.#noise}\n${shell.stderr()}`)
      }`,
      `The account needs a POSIX shell, with no forced command and no start-up file that exits or reads its input. Try \`echo uname | ssh ${this.host} /bin/sh\`.`,
      false,
    );
  }

  /** The session's bytes from here on. */
  rest(): ByteStream {
    return this.#lines.rest();
  }
}
