import { basename } from "node:path";
import { errorCode } from "../system/errors.ts";
import { printable } from "../system/printable.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { childStream } from "../wire/streams.ts";
import reaperScript from "./reaper.sh" with { type: "text" };

/** How much of the end of stderr is kept. */
const STDERR_LIMIT = 8192;
/** A ProxyCommand or a persisting master can hold stderr open after ssh has gone. */
const STDERR_WAIT_MS = 500;

/** A running ssh, or another command that carries a connection. */
export interface Carrier {
  /** Its name, for messages. */
  program: string;
  /** Its stdin and stdout. Closing this kills it. */
  stream: ByteStream;
  /** The end of what it has written to stderr so far, raw. */
  stderr(): string;
  /** Gives it a moment to exit and finish its stderr. The exit status, or null if it still runs. */
  settle(): Promise<Deno.CommandStatus | null>;
}

export interface CarrierOptions {
  /** Whether it does without the terminal. Some commands end on Ctrl-C even when told to ignore it. */
  isDetached?: boolean;
  env?: Record<string, string>;
  onStderr?(text: string): void;
}

/**
 * A signal for the client's whole group must not end its connections: `sicksync run` passes Ctrl-C on over one, and
 * a client that is stopping would report an outage. The reaper ends them.
 */
const SHIELDED = 'trap "" INT QUIT TERM; exec "$@"';

/** The processes of one connection. None outlives `close()` or the signal, nor the client, however that dies. */
export class Carriers {
  readonly #alive = new Set<Deno.ChildProcess>();
  readonly #streams: ByteStream[] = [];
  readonly #closing = new AbortController();
  #reaper?: WritableStreamDefaultWriter<Uint8Array>;
  #folder: string | null = null;

  constructor(signal: AbortSignal) {
    signal.throwIfAborted();
    signal.addEventListener("abort", () => this.close(), {
      signal: this.closed,
    });
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** One that is not on PATH exits with 127. */
  spawn(command: string[], options: CarrierOptions = {}): Carrier {
    if (this.closed.aborted) {
      throw new Deno.errors.Interrupted("The login was closed");
    }
    const child = new Deno.Command("/bin/sh", {
      args: ["-c", SHIELDED, "sh", ...command],
      detached: options.isDetached,
      env: options.env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#alive.add(child);
    this.#tellReaper();
    let status: Deno.CommandStatus | null = null;
    const exited = child.status.then((result) => {
      status = result;
      this.#alive.delete(child);
      this.#tellReaper();
    });
    const stderr = keepTail(child.stderr, options.onStderr);
    void exited.then(() =>
      Deno.unrefTimer(setTimeout(stderr.stop, STDERR_WAIT_MS))
    );
    const stream = childStream(child, () => {
      // The reaper has to find a process's children before it dies.
      if (!this.closed.aborted || !this.#reaper) this.#kill(child);
    });
    this.#streams.push(stream);
    return {
      program: printable(basename(command[0])),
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
  guard(folder: string | null, reach: "tree" | "process"): void {
    const reaper = new Deno.Command("/bin/sh", {
      args: ["-c", 'eval "$REAPER"', "sicksync-reaper", folder ?? "", reach],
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
      if (this.closed.aborted) {
        this.#alive.forEach((child) => this.#kill(child));
      }
    });
  }

  close(): void {
    if (this.closed.aborted) return;
    this.#closing.abort();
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
    if (this.closed.aborted) return;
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
      // sudo cannot be signalled, and ends with its input.
      if (!gone && errorCode(error) !== "EPERM") throw error;
    }
  }
}

interface Tail {
  text(): string;
  ended: Promise<void>;
  stop(): void;
}

function keepTail(
  stream: ReadableStream<Uint8Array>,
  onText?: (text: string) => void,
): Tail {
  const reader = stream.getReader();
  const decoder = new TextDecoder();
  let text = "";
  async function drain(): Promise<void> {
    for (let bytes; (bytes = (await reader.read()).value);) {
      const more = decoder.decode(bytes, { stream: true });
      text = (text + more).slice(-STDERR_LIMIT);
      onText?.(more);
    }
  }
  return { text: () => text, ended: drain(), stop: () => void reader.cancel() };
}
