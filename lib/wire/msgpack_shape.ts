import { MAX_DEPTH, MAX_VALUES, ProtocolError } from "./limits.ts";

/** The size of each number type, from 0xca (float 32) to 0xd3 (int 64). */
const NUMBER_BYTES = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];

/**
 * Refuses msgpack that is not exactly one value of plain types within the limits. It allocates nothing,
 * so the decoder, which recurses and knows extensions that build arbitrary objects, sees only tame input.
 */
export function checkShape(bytes: Uint8Array): void {
  let at = 0;
  let values = 0;

  function length(width: number): number {
    let result = 0;
    for (let i = 0; i < width; i++) result = result * 256 + next();
    return result;
  }

  function next(): number {
    if (at >= bytes.length) throw new ProtocolError("a message is cut short");
    return bytes[at++];
  }

  function skipValues(count: number, depth: number): void {
    if (depth > MAX_DEPTH) {
      throw new ProtocolError("a message is nested too deeply");
    }
    values += count;
    if (values > MAX_VALUES) {
      throw new ProtocolError("a message has too many values");
    }
    for (let i = 0; i < count; i++) {
      const tag = next();
      let skip = 0;
      if (tag < 0x80 || tag >= 0xe0) continue;
      else if (tag < 0x90) skipValues(2 * (tag & 0x0f), depth + 1);
      else if (tag < 0xa0) skipValues(tag & 0x0f, depth + 1);
      else if (tag < 0xc0) skip = tag & 0x1f;
      else if (tag === 0xc0 || tag === 0xc2 || tag === 0xc3) continue;
      else if (tag >= 0xc4 && tag <= 0xc6) skip = length(1 << tag - 0xc4);
      else if (tag >= 0xca && tag <= 0xd3) skip = NUMBER_BYTES[tag - 0xca];
      else if (tag >= 0xd9 && tag <= 0xdb) skip = length(1 << tag - 0xd9);
      else if (tag === 0xdc || tag === 0xdd) {
        skipValues(length(2 << tag - 0xdc), depth + 1);
      } else if (tag === 0xde || tag === 0xdf) {
        skipValues(2 * length(2 << tag - 0xde), depth + 1);
      } else {
        throw new ProtocolError(
          "a message has a value of an unknown type",
        );
      }
      at += skip;
    }
  }

  skipValues(1, 0);
  if (at !== bytes.length) {
    throw new ProtocolError("a message does not match its frame's length");
  }
}
