/** Joins this process's streams, terminal and signals to commands at destinations. */
import { Buffer } from "node:buffer";
import { stderr, stdout } from "../../system/output.ts";
import { printable } from "../../system/printable.ts";
import { makeTerminalRaw } from "../../system/raw_terminal.ts";
import { ownsTerminal } from "../../system/terminal.ts";
import { Turns } from "../../system/turns.ts";
import type { CommandLine, CommandReply } from "../../wire/command.ts";

/** So many calls are kept under way in each direction, so that a round trip does not bound the rate. */
const WINDOW = 4;
/** A labelled line is cut here, as one with no end would be held back for good. */
const MAX_LINE_BYTES = 64 << 10;
const NEWLINE = 10;
const SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 } as const;
const SIGPIPE = 13;
/** How long a command gets to end by itself when this process is told to. */
const LEAVE_MS = 1500;

export interface Command {
  argv: string[];
  /** Where to start, below the destination's root. */
  folder: string;
}

/** One run of `sicksync run`, with a command on each of `count` destinations. */
export class Streams {
  /** Resolves to an exit code when this process is to end without waiting for the commands. */
  readonly cutShort: Promise<number>;
  readonly #leave: (code: number) => void;
  readonly #running = new Map<CommandLine, Promise<number>>();
  readonly #writes = new Turns();
  readonly #hasTerminal: boolean;
  #input: ReadableStream<Uint8Array> | null = null;
  #waiting: number;
  #interrupts = 0;

  constructor(
    private readonly command: Command,
    private readonly count: number,
  ) {
    ({ promise: this.cutShort, resolve: this.#leave } = Promise.withResolvers<
      number
    >());
    this.#waiting = count;
    const isTyped = Deno.stdin.isTerminal();
    // Keys go to one command only, and a job in the background would be stopped for reading them.
    if (!isTyped || count === 1 && ownsTerminal()) {
      this.#input = Deno.stdin.readable;
    }
    this.#hasTerminal = isTyped && this.#input !== null &&
      stdout.isTerminal() && stderr.isTerminal();
    stdout.onClosed = (): void => this.#leave(128 + SIGPIPE);
    for (const signal of ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const) {
      Deno.addSignalListener(signal, () => this.#pass(signal));
    }
  }

  /** A command may take Ctrl-C for something else than its end. A second one ends it whatever it thinks. */
  #pass(signal: keyof typeof SIGNALS): void {
    const code = 128 + SIGNALS[signal];
    const isKey = signal === "SIGINT" || signal === "SIGQUIT";
    if (this.#running.size === 0 || isKey && ++this.#interrupts > 1) {
      return this.#leave(code);
    }
    for (const line of this.#running.keys()) {
      void Promise.allSettled([line.call({ do: "signal", signal })]);
    }
    if (!isKey) setTimeout(() => this.#leave(code), LEAVE_MS);
    // Nothing more is started.
    void Promise.allSettled(this.#running.values()).then(() =>
      this.#waiting > 0 && this.#leave(code)
    );
  }

  /** Resolves to the command's exit code. Rejects when it cannot be started or is lost. */
  run(line: CommandLine, label: string): Promise<number> {
    const end = this.#run(line, label).finally(() =>
      this.#running.delete(line)
    );
    this.#running.set(line, end);
    return end;
  }

  /** Call for a destination on which the command will not be run. */
  skip(): void {
    void this.#takeInput()?.cancel();
  }

  /** Each command gets all of the input. */
  #takeInput(): ReadableStream<Uint8Array> | null {
    if (--this.#waiting === 0 || !this.#input) return this.#input;
    const [taken, rest] = this.#input.tee();
    this.#input = rest;
    return taken;
  }

  async #run(line: CommandLine, label: string): Promise<number> {
    const input = this.#takeInput();
    const terminal = this.#hasTerminal
      ? { name: Deno.env.get("TERM") ?? "dumb", ...Deno.consoleSize() }
      : null;
    await line.call({ do: "start", ...this.command, terminal });
    using _raw = terminal ? makeTerminalRaw() : null;
    if (terminal) {
      Deno.addSignalListener(
        "SIGWINCH",
        () =>
          void Promise.allSettled([
            line.call({ do: "resize", ...Deno.consoleSize() }),
          ]),
      );
    }
    // A failure shows in the reading too.
    void Promise.allSettled([feed(line, input)]);
    const shape = this.count > 1
      ? labeller(label)
      : (output: CommandReply["output"]) => output;
    const read = (): Promise<CommandReply> =>
      awaitedLater(line.call({ do: "read" }));
    for (
      const reads = Array.from({ length: WINDOW }, read);;
      reads.push(read())
    ) {
      const { output, code } = await (reads.shift() ?? read());
      for (const { stream, data } of shape(output, code !== null)) {
        await this.#writes.take(() =>
          (stream === "stdout" ? stdout : stderr).writeLater(data)
        );
      }
      if (code !== null) return code;
    }
  }
}

/** Its failure is not an unhandled one, though nobody may get to await it. */
function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  void Promise.allSettled([promise]);
  return promise;
}

async function feed(
  line: CommandLine,
  input: ReadableStream<Uint8Array> | null,
): Promise<void> {
  const writes: Promise<unknown>[] = [];
  try {
    for await (const data of input ?? []) {
      if (
        writes.push(awaitedLater(line.call({ do: "write", data }))) > WINDOW
      ) await writes.shift();
    }
  } finally {
    await line.call({ do: "write", data: null });
  }
}

/** Returns a function that turns output into whole lines, each with the label before it. */
function labeller(
  label: string,
): (output: CommandReply["output"], isLast: boolean) => CommandReply["output"] {
  const prefix = new TextEncoder().encode(`${printable(label)} | `);
  const held = { stdout: new Uint8Array(), stderr: new Uint8Array() };
  return (output, isLast) =>
    (["stdout", "stderr"] as const).flatMap((stream) => {
      const chunks = output.filter((each) => each.stream === stream).map((
        { data },
      ) => data);
      let rest = Buffer.concat([held[stream], ...chunks]);
      const parts: Uint8Array[] = [];
      while (rest.length > 0) {
        const end = rest.indexOf(NEWLINE);
        if (end < 0 && !isLast && rest.length < MAX_LINE_BYTES) break;
        parts.push(
          prefix,
          rest.subarray(0, end < 0 ? rest.length : end),
          Uint8Array.of(NEWLINE),
        );
        rest = rest.subarray(end < 0 ? rest.length : end + 1);
      }
      held[stream] = rest;
      return parts.length > 0 ? [{ stream, data: Buffer.concat(parts) }] : [];
    });
}
