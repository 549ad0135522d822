import { BUILD_ID } from "../../system/build_info.ts";
import type { ByteStream } from "../../wire/byte_stream.ts";
import { STDIO_GREETING } from "../../wire/endpoint.ts";
import { DialError } from "../dial_error.ts";
import { type Host, usesSsh } from "../host.ts";
import type { Shell, ShellOptions } from "../shell.ts";
import { shellQuote } from "../shell_quote.ts";
import { sshTransport } from "../ssh/transport.ts";
import { viaTransport } from "../via.ts";
import bootstrap from "./bootstrap.sh" with { type: "text" };
import { diagnoseInstall, diagnosePlaces } from "./diagnose.ts";
import places from "./places.sh" with { type: "text" };
import receive from "./receive.sh" with { type: "text" };

/** Bounds what a remote can make us hold. */
const MOST_REPLIES = 1000;
/** Generous, since an upload fills the queues of a slow link. */
const SILENCE_MS = 20_000;

/** The whole script, without its comments. */
export const SCRIPT: string = [bootstrap, places, receive].join("")
  .replace(/^ *(#.*\n)?/gm, "");

/** A line from the bootstrap script. The text is raw. */
export interface Reply {
  word: string;
  text: string;
}

/** A reply that was waited for, with those that came before it. */
export type Answer = Reply & { earlier: Reply[] };

export function textsOf(replies: Reply[], wanted: string): string[] {
  return replies.filter(({ word }) => word === wanted).map(({ text }) => text);
}

function startShell(
  host: Host,
  commands: string,
  options: ShellOptions,
): Promise<Shell> {
  const ssh = usesSsh(host) ? sshTransport(host) : null;
  return (ssh && !host.via ? ssh : viaTransport(host.via ?? ["env"], ssh))(
    commands,
    options,
  );
}

/** A conversation with the bootstrap script on a remote. */
export class Session {
  /** The remote's state folder, as an absolute path. */
  agentDirectory = "";
  /** The process that runs the script there. It lasts as long as the login. */
  shellPid: number | null = null;

  private constructor(readonly shell: Shell, private readonly mark: string) {}

  /** Calls one of the script's entry points, for folders that are to be synced. Throws a DialError if it does not start. */
  static async open(
    host: Host,
    entry: "main" | "inspect",
    folders: string[],
    options: ShellOptions,
  ): Promise<Session> {
    const mark = crypto.randomUUID();
    // Nothing may stay behind in a container, and there may be no network in it.
    const starter = host.via ? "attach" : "detach";
    const command = shellQuote(
      ...entry === "main" ? [entry, starter] : [entry],
      mark,
      BUILD_ID,
      host.agentDirectory ?? (host.via ? "" : "~/.sicksync"),
      ...folders,
    );
    // The shell parses the whole last line before it runs, so it never takes what follows for code.
    const shell = await startShell(host, `${SCRIPT}${command}; exit`, options);
    const session = new Session(shell, mark);
    try {
      const { word, text, earlier } = await session.until("hello", "failed");
      if (text === "placeless" && word === "failed") {
        throw diagnosePlaces(shell.name, textsOf(earlier, "tried"));
      }
      if (word === "failed") await session.fail(text);
      const [pid = ""] = textsOf(earlier, "login");
      session.agentDirectory = text;
      session.shellPid = /^\d{1,9}$/.test(pid) ? Number(pid) : null;
      return session;
    } catch (error) {
      shell.close();
      throw error;
    }
  }

  /** The remote, for messages. */
  get host(): string {
    return this.shell.name;
  }

  /** Sends a line. */
  async send(line: string): Promise<void> {
    await this.sendBytes(new TextEncoder().encode(`${line}\n`));
  }

  /** False if the session has ended; the next read tells why. */
  sendBytes(bytes: Uint8Array): Promise<boolean> {
    return this.shell.carrier.stream.write(bytes).then(() => true, () => false);
  }

  /** Reads up to a reply with one of the words. A daemon that has taken over the streams counts as "attached". */
  async until(...words: string[]): Promise<Answer> {
    const earlier: Reply[] = [];
    for (;;) {
      const line = await this.line();
      const [mark, word, ...rest] = line === STDIO_GREETING
        ? [this.mark, "attached"]
        : line.split(" ");
      if (mark !== this.mark) continue;
      const reply = { word, text: rest.join(" ") };
      if (words.includes(word)) return { ...reply, earlier };
      if (earlier.length < MOST_REPLIES) earlier.push(reply);
    }
  }

  /** Like `until`, while the script is saying every 2 s that it is alive. */
  async whileAlive(...words: string[]): Promise<Answer> {
    const earlier: Reply[] = [];
    for (;;) {
      const silence = Promise.withResolvers<never>();
      const timer = setTimeout(
        () =>
          silence.reject(
            new DialError(
              `The upload to ${this.host} has had no answer for ${
                SILENCE_MS / 1000
              } seconds`,
              "Check the network.",
              true,
            ),
          ),
        SILENCE_MS,
      );
      const reply = await Promise.race([
        this.until("alive", ...words),
        silence.promise,
      ]).finally(() => clearTimeout(timer));
      earlier.push(...reply.earlier.slice(0, MOST_REPLIES - earlier.length));
      if (reply.word !== "alive") return { ...reply, earlier };
    }
  }

  /** Throws the reason why the script has given up at this stage. */
  async fail(stage: string, neededBytes?: number): Promise<never> {
    const { carrier } = this.shell;
    await carrier.settle();
    throw diagnoseInstall(stage, carrier.stderr(), this, neededBytes);
  }

  /** The next line, marked or not. Throws a DialError if the session ends first. */
  async line(): Promise<string> {
    const line = await this.shell.lines.line();
    if (line !== null) return line;
    await this.shell.carrier.settle();
    throw this.shell.explainEnd();
  }

  /** The session's bytes from here on. */
  rest(): ByteStream {
    return this.shell.lines.rest();
  }
}
