import { errorCode, isMissing } from "../../system/errors.ts";
import type { ByteStream } from "../../wire/byte_stream.ts";
import { childStream } from "../../wire/streams.ts";
import { DialError } from "./dial_error.ts";
import reaperScript from "./reaper.sh" with { type: "text" };

/** How much of the end of stderr is kept. */
const STDERR_LIMIT = 8192;
/** A ProxyCommand or a persisting master can hold stderr open after ssh has gone. */
const STDERR_WAIT_MS = 500;

/** A running ssh. */
export interface SshProcess {
  /** Its stdin and stdout. Closing this kills it. */
  stream: ByteStream;
  /** The end of what it has written to stderr so far, raw. */
  stderr(): string;
  /** Gives it a moment to exit and finish its stderr. The exit status, or null if it still runs. */
  settle(): Promise<Deno.CommandStatus | null>;
}

/** The ssh processes of one connection. None outlives `close()`, nor the client, however that dies. */
export class SshProcesses {
  readonly #alive = new Set<Deno.ChildProcess>();
  readonly #streams: ByteStream[] = [];
  #reaper?: WritableStreamDefaultWriter<Uint8Array>;
  #folder?: string;
  #closed = false;

  /** Starts `ssh` from PATH. */
  spawn(
    args: string[],
    role: Role,
    env: Record<string, string> = {},
  ): SshProcess {
    if (this.#closed) throw new Deno.errors.Interrupted("The login was closed");
    const child = spawnSsh(args, role, env);
    this.#alive.add(child);
    this.#tellReaper();
    let status: Deno.CommandStatus | null = null;
    const exited = child.status.then((result) => {
      status = result;
      this.#alive.delete(child);
      this.#tellReaper();
    });
    const stderr = keepTail(child.stderr);
    void exited.then(() =>
      Deno.unrefTimer(setTimeout(stderr.stop, STDERR_WAIT_MS))
    );
    const stream = childStream(child, () => {
      // The reaper has to find a process's children before it dies.
      if (!this.#closed || !this.#reaper) this.#kill(child);
    });
    this.#streams.push(stream);
    return {
      stream,
      stderr: stderr.text,
      settle: () =>
        new Promise((resolve) => {
          const timer = setTimeout(() => resolve(status), STDERR_WAIT_MS);
          void Promise.all([exited, stderr.ended]).then(() => {
            clearTimeout(timer);
            resolve(status);
          });
        }),
    };
  }

  /** Leaves a shell behind that cleans up, `folder` included, when this closes or the client dies. */
  guard(folder: string, reach: "tree" | "process"): void {
    const reaper = new Deno.Command("/bin/sh", {
      args: ["-c", 'eval "$REAPER"', "sicksync-reaper", folder, reach],
      env: { REAPER: reaperScript },
      stdin: "piped",
      stdout: "null",
      stderr: "null",
      detached: true,
    }).spawn();
    reaper.unref();
    this.#folder = folder;
    this.#reaper = reaper.stdin.getWriter();
    this.#tellReaper();
    void reaper.status.then(() => {
      this.#reaper = undefined;
      if (this.#closed) this.#alive.forEach((child) => this.#kill(child));
    });
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    void Promise.allSettled([this.#reaper?.close()]);
    for (const stream of this.#streams) stream.close();
    try {
      if (this.#folder) Deno.removeSync(this.#folder, { recursive: true });
    } catch (error) {
      // We only try to be first: the reaper removes it too.
      if (errorCode(error) === undefined) throw error;
    }
  }

  #tellReaper(): void {
    if (this.#closed) return;
    const pids = Array.from(this.#alive, (child) => child.pid).join(" ");
    const line = new TextEncoder().encode(`${pids}\n`);
    void Promise.allSettled([this.#reaper?.write(line)]);
  }

  #kill(child: Deno.ChildProcess): void {
    try {
      if (this.#alive.has(child)) child.kill("SIGKILL");
    } catch (error) {
      // Deno's ways of saying that it has just exited.
      const gone = error instanceof TypeError ||
        error instanceof Deno.errors.NotFound;
      if (!gone) throw error;
    }
  }
}

/**
 * Ctrl-C must end neither a login, which may need the terminal, nor its tunnel, since `sicksync run` passes it on
 * over that very connection. The reaper ends them.
 */
type Role = "settings" | "login" | "tunnel";

function spawnSsh(
  args: string[],
  role: Role,
  env: Record<string, string>,
): Deno.ChildProcess {
  try {
    return new Deno.Command(role === "login" ? "/bin/sh" : "ssh", {
      args: role === "login"
        ? ["-c", 'trap "" INT QUIT; exec ssh "$@"', "sh", ...args]
        : args,
      detached: role === "tunnel",
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch (error) {
    if (!isMissing(error) && !(error instanceof Deno.errors.NotFound)) {
      throw error;
    }
    throw new DialError(
      "There is no ssh on PATH",
      "Install the OpenSSH client (openssh-client on Debian and Ubuntu), or add its folder to PATH.",
      false,
    );
  }
}

interface Tail {
  text(): string;
  ended: Promise<void>;
  stop(): void;
}

function keepTail(stream: ReadableStream<Uint8Array>): Tail {
  const reader = stream.getReader();
  const decoder = new TextDecoder();
  let text = "";
  async function drain(): Promise<void> {
    for (let bytes; (bytes = (await reader.read()).value);) {
      text = (text + decoder.decode(bytes, { stream: true }))
        .slice(-STDERR_LIMIT);
    }
  }
  return { text: () => text, ended: drain(), stop: () => void reader.cancel() };
}
