import { errorCode } from "./errors.ts";

const encoder = new TextEncoder();
const nap = new Int32Array(new SharedArrayBuffer(4));

/** Standard output or error. When the reader has gone, what is written is dropped. */
export class Output {
  readonly #stream: typeof Deno.stdout;
  #closed = false;
  /** Called once, at the first write after the pipe or the terminal was closed. */
  onClosed?: () => void;

  constructor(stream: typeof Deno.stdout) {
    this.#stream = stream;
  }

  isTerminal(): boolean {
    return this.#stream.isTerminal();
  }

  /** Writes all of the text as it is. The caller has made any foreign part of it printable. */
  write(text: string): void {
    let rest: Uint8Array = encoder.encode(text);
    while (rest.length > 0 && !this.#closed) {
      try {
        rest = rest.subarray(this.#stream.writeSync(rest));
      } catch (error) {
        // ssh leaves a descriptor that it shares with us non-blocking.
        if (errorCode(error) === "EAGAIN") {
          Atomics.wait(nap, 0, 0, 2);
          continue;
        }
        this.#closed = true;
        this.onClosed?.();
      }
    }
  }

  line(text = ""): void {
    this.write(`${text}\n`);
  }
}

export const stdout: Output = new Output(Deno.stdout);
export const stderr: Output = new Output(Deno.stderr);
