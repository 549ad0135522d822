import { Buffer } from "node:buffer";

const HEADER_BYTES = 64;
const SEGMENT_BYTES = 56;
const SYMBOL_BYTES = 24;
const MACHINES = { x86_64: 62, aarch64: 183 } as const;
const Segment = { load: 1, dynamic: 2, stack: 0x6474e551 } as const;
const Tag = {
  end: 0,
  hash: 4,
  names: 5,
  symbols: 6,
  namesSize: 10,
  symbolSize: 11,
} as const;
const READ_WRITE = 6;
const GLOBAL_FUNCTION = 0x12;
const ABSOLUTE = 0xfff1;

type Width = 1 | 2 | 4 | 8;

function record(...fields: [Width, number | bigint][]): Buffer {
  return Buffer.concat(fields.map(([width, value]) => {
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt(value));
    return bytes.subarray(0, width);
  }));
}

/**
 * An ELF shared object with no code, only names for addresses in this process. Loading it is the one
 * way to offer functions to a library that expects its host program to export them. Needs glibc 2.28.
 */
export function symbolTable(
  addresses: ReadonlyMap<string, bigint>,
): Uint8Array<ArrayBuffer> {
  const count = addresses.size + 1;
  let names = "\0";
  const symbols = [
    Buffer.alloc(SYMBOL_BYTES),
    ...[...addresses].map(([name, address]) => {
      const offset = names.length;
      names += `${name}\0`;
      return record([4, offset], [1, GLOBAL_FUNCTION], [1, 0], [2, ABSOLUTE], [
        8,
        address,
      ], [8, 0]);
    }),
  ];
  // One bucket, which starts at the last symbol; each symbol leads to the one before it.
  const chain = Array.from(
    { length: count },
    (_, index) => Math.max(0, index - 1),
  );
  const hash = [1, count, count - 1, ...chain].map((word) => record([4, word]));

  const dynamicAt = HEADER_BYTES + 3 * SEGMENT_BYTES;
  const dynamicBytes = Object.keys(Tag).length * 16;
  const symbolsAt = dynamicAt + dynamicBytes;
  const hashAt = symbolsAt + count * SYMBOL_BYTES;
  const namesAt = hashAt + hash.length * 4;
  const segment = (
    type: number,
    at: number,
    size: number,
    align: number,
  ): Buffer =>
    record([4, type], [4, READ_WRITE], [8, at], [8, at], [8, at], [8, size], [
      8,
      size,
    ], [8, align]);

  return new Uint8Array(Buffer.concat([
    // 64 bits, little-endian, version 1.
    Buffer.from("\x7fELF\x02\x01\x01".padEnd(16, "\0"), "latin1"),
    // A shared object for this machine, version 1, with no entry point.
    record([2, 3], [2, MACHINES[Deno.build.arch]], [4, 1], [8, 0]),
    // Three segments after the header, and no sections or flags.
    record([8, HEADER_BYTES], [8, 0], [4, 0], [2, HEADER_BYTES]),
    record([2, SEGMENT_BYTES], [2, 3], [2, 0], [2, 0], [2, 0]),
    segment(Segment.load, 0, namesAt + names.length, 0x10000),
    segment(Segment.dynamic, dynamicAt, dynamicBytes, 8),
    segment(Segment.stack, 0, 0, 16),
    record([8, Tag.hash], [8, hashAt], [8, Tag.names], [8, namesAt]),
    record([8, Tag.symbols], [8, symbolsAt], [8, Tag.namesSize], [
      8,
      names.length,
    ]),
    record([8, Tag.symbolSize], [8, SYMBOL_BYTES], [8, Tag.end], [8, 0]),
    ...symbols,
    ...hash,
    Buffer.from(names),
  ]));
}
