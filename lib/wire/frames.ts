// These two entry points leave out msgpackr's native add-on.
import { Packr, RESET_BUFFER_MODE } from "msgpackr/pack";
import { setExtractor, Unpackr } from "msgpackr/unpack";
import { ProtocolError } from "./limits.ts";
import { checkShape } from "./msgpack_shape.ts";

export const HEADER_BYTES = 4;

const packer = new Packr({ useRecords: false, encodeUndefinedAsNil: true });
const unpacker = new Unpackr({
  useRecords: false,
  int64AsType: "number",
});

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** Decodes the string whose header is at `start`. */
function extractString(
  start: number,
  _end: number,
  buffer: ArrayBuffer,
): string {
  const bytes = new Uint8Array(buffer, start);
  const width = bytes[0] < 0xc0 ? 0 : 1 << bytes[0] - 0xd9;
  let length = width === 0 ? bytes[0] & 0x1f : 0;
  for (let i = 1; i <= width; i++) length = length * 256 + bytes[i];
  return utf8.decode(bytes.subarray(1 + width, 1 + width + length));
}

// msgpackr's own decoding drops a U+FEFF from the front of a long string, which would change a file's name.
// This is the hook for its native add-on; deno.json maps the import to the file that has it, as the bundler does.
setExtractor(extractString);

function allocateFresh(size: number): Uint8Array {
  return new Uint8Array(size);
}

/** A 4-byte big-endian length, then the value in msgpack. */
export function encodeFrame(
  value: unknown,
  allocate = allocateFresh,
): Uint8Array {
  // The packer writes over this at its next call.
  const message = packer.pack(value, RESET_BUFFER_MODE);
  const frame = allocate(HEADER_BYTES + message.length);
  // No DataView: asking a small array for its buffer makes V8 allocate one.
  for (let i = 0; i < HEADER_BYTES; i++) {
    frame[i] = message.length >>> 8 * (3 - i);
  }
  frame.set(message, HEADER_BYTES);
  return frame;
}

/** Decodes a frame's message. Binary values are views of `message`. Throws only `ProtocolError`. */
export function decodeMessage(message: Uint8Array): unknown {
  checkShape(message);
  try {
    return unpacker.unpack(message);
  } catch (cause) {
    throw new ProtocolError("a message is not valid msgpack", { cause });
  }
}

/** Cuts a stream into messages, wherever its chunks happen to end. */
export class FrameSplitter {
  #chunks: Uint8Array[] = [];
  #held = 0;
  #length: number | null = null;

  /** `allocate` provides the room for a message that spans chunks. */
  constructor(private readonly allocate = allocateFresh) {}

  push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#held += chunk.length;
  }

  /** The next whole message, or null. A length past `limit` is refused before any of it is awaited. */
  next(limit: number): Uint8Array | null {
    if (this.#length === null) {
      if (this.#held < HEADER_BYTES) return null;
      this.#length = this.#take(HEADER_BYTES).reduce(
        (sum, byte) => sum * 256 + byte,
        0,
      );
    }
    if (this.#length > limit) {
      throw new ProtocolError(
        `a frame of ${this.#length} bytes is past the limit of ${limit}`,
      );
    }
    if (this.#held < this.#length) return null;
    const message = this.#take(this.#length);
    this.#length = null;
    return message;
  }

  #take(count: number): Uint8Array {
    this.#held -= count;
    const first = this.#chunks[0];
    if (first && first.length > count) {
      this.#chunks[0] = first.subarray(count);
      return first.subarray(0, count);
    }
    const joined = this.allocate(count);
    let used = 0;
    for (let filled = 0; filled < count;) {
      const chunk = this.#chunks[used];
      const part = chunk.subarray(0, count - filled);
      joined.set(part, filled);
      filled += part.length;
      if (part.length === chunk.length) used++;
      else this.#chunks[used] = chunk.subarray(part.length);
    }
    this.#chunks.splice(0, used);
    return joined;
  }
}
