import { Condition } from "../system/condition.ts";
import { type Output, stderr } from "../system/output.ts";

const MAX_WAITING_CHARACTERS = 16 * 1024 * 1024;

/**
 * Writes to standard output and error, in order, without ever blocking. A reader that stalls, such
 * as a pager, must not stop the sync or keep Ctrl-C from being noticed.
 */
export class OutputQueue {
  readonly #waiting: { stream: Output; text: string }[] = [];
  readonly #emptied = new Condition();
  #characters = 0;
  #dropped = 0;
  #writing = false;

  /** An `endless` writer loses what a stalled reader leaves beyond a limit; the others keep all. */
  constructor(private readonly endless: boolean) {}

  get busy(): boolean {
    return this.#writing;
  }

  write(stream: Output, text: string): void {
    if (this.endless && this.#characters > MAX_WAITING_CHARACTERS) {
      this.#dropped++;
      return;
    }
    this.#characters += text.length;
    const last = this.#waiting.at(-1);
    if (last?.stream === stream) last.text += text;
    else this.#waiting.push({ stream, text });
    if (!this.#writing) void this.#drain();
  }

  /** Resolves when all is written. */
  emptied(): Promise<void> {
    return this.#emptied.until(() => !this.#writing);
  }

  async #drain(): Promise<void> {
    this.#writing = true;
    while (this.#waiting.length > 0) {
      for (const { stream, text } of this.#waiting.splice(0)) {
        await stream.writeLater(text);
        this.#characters -= text.length;
      }
      if (this.#dropped > 0) {
        const count = this.#dropped;
        this.#dropped = 0;
        await stderr.writeLater(
          `sicksync: ${count} lines were dropped while nobody read them\n`,
        );
      }
    }
    this.#writing = false;
    this.#emptied.notify();
  }
}
