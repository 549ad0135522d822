import type { ByteStream } from "./byte_stream.ts";

/** Longer lines come in pieces, so that a peer cannot fill memory with one. */
const LONGEST_LINE = 8192;

/** Reads the lines of text with which a stream opens, and then hands on the rest untouched. */
export class LineReader {
  #held: Uint8Array = new Uint8Array(0);

  constructor(private readonly stream: ByteStream) {}

  /** The next line without its end, or null when the stream ends first. */
  async line(): Promise<string | null> {
    for (;;) {
      const end = this.#held.indexOf(0x0a);
      if (end >= 0) return this.#take(end, 1);
      if (this.#held.length > LONGEST_LINE) {
        return this.#take(this.#held.length, 0);
      }
      const bytes = await this.stream.read();
      if (bytes === null) return null;
      const joined = new Uint8Array(this.#held.length + bytes.length);
      joined.set(this.#held);
      joined.set(bytes, this.#held.length);
      this.#held = joined;
    }
  }

  /** The stream from just after the last line read. */
  rest(): ByteStream {
    let held = this.#held.length > 0 ? this.#held : null;
    return {
      read: (): Promise<Uint8Array | null> => {
        const first = held;
        held = null;
        return first ? Promise.resolve(first) : this.stream.read();
      },
      write: (bytes): Promise<void> => this.stream.write(bytes),
      close: (): void => this.stream.close(),
    };
  }

  #take(length: number, skipped: number): string {
    const line = new TextDecoder().decode(this.#held.subarray(0, length));
    this.#held = this.#held.subarray(length + skipped);
    return line;
  }
}

/** Writes the text and a line end. */
export function writeLine(stream: ByteStream, text: string): Promise<void> {
  return stream.write(new TextEncoder().encode(`${text}\n`));
}
