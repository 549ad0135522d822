import { sleep } from "./condition.ts";
import { errorCode } from "./errors.ts";

const RETRY_MS = 2;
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
        if (this.#mayRetry(error)) Atomics.wait(nap, 0, 0, RETRY_MS);
      }
    }
  }

  /** Like `write`, but other work goes on while the reader takes its time. One call at a time. */
  async writeLater(text: string | Uint8Array): Promise<void> {
    let rest = typeof text === "string" ? encoder.encode(text) : text;
    while (rest.length > 0 && !this.#closed) {
      try {
        rest = rest.subarray(await this.#stream.write(rest));
      } catch (error) {
        if (this.#mayRetry(error)) await sleep(RETRY_MS);
      }
    }
  }

  #mayRetry(error: unknown): boolean {
    // Another program that shares the descriptor may have made it non-blocking.
    if (errorCode(error) === "EAGAIN") return true;
    this.#closed = true;
    this.onClosed?.();
    return false;
  }

  line(text = ""): void {
    this.write(`${text}\n`);
  }
}

export const stdout: Output = new Output(Deno.stdout);
export const stderr: Output = new Output(Deno.stderr);
