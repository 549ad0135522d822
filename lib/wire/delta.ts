/**
 * Finds the blocks of an old file in a new one, at any offset: a rolling sum proposes, a hash decides.
 * A wrong match cannot land, because the whole file's hash is checked at the end.
 */
import type { Hasher } from "../tree/content_hash.ts";
import { ProtocolError } from "./limits.ts";
import { continues, type Piece, type Signature } from "./values.ts";

/** A block's rolling sum, then the first 8 bytes of its hash. */
export const SUM_BYTES = 12;
const MAX_BLOCKS = 1 << 17;
const MAX_BLOCK_SIZE = 16 << 20;
const MULTIPLIER = 0x01000193;
/** After so many blocks without a match, only one block in so many is searched. */
const PATIENCE = 16;

/** Balances the signature's size against that of a changed block. Null for a file too large to describe. */
export function blockSizeFor(size: number): number | null {
  const wanted = Math.max(2048, 2 * Math.sqrt(size), size / MAX_BLOCKS);
  const blockSize = 2 ** Math.round(Math.log2(wanted));
  const fitting = size / blockSize > MAX_BLOCKS ? 2 * blockSize : blockSize;
  return fitting <= MAX_BLOCK_SIZE ? fitting : null;
}

function rollingSum(bytes: Uint8Array, start: number, length: number): number {
  let sum = 0;
  for (let i = start; i < start + length; i++) {
    sum = Math.imul(sum, MULTIPLIER) + bytes[i] | 0;
  }
  return sum;
}

/** Writes a block's sums at its place in the signature. */
export function signBlock(
  signature: Signature,
  index: number,
  block: Uint8Array,
  hasher: Hasher,
): void {
  const { sums } = signature;
  new DataView(sums.buffer, sums.byteOffset).setInt32(
    index * SUM_BYTES,
    rollingSum(block, 0, block.length),
  );
  sums.set(hasher.of(block).subarray(0, SUM_BYTES - 4), index * SUM_BYTES + 4);
}

/** Turns a new file, given front to back, into pieces. */
export class DeltaEncoder {
  readonly #start: number;
  readonly #size: number;
  readonly #sums: DataView;
  readonly #blocks: number;
  readonly #bySum = new Map<number, number>();
  /** One bit for each of the sums' upper 23 bits: most offsets are ruled out without a map look-up. */
  readonly #seen = new Uint8Array(1 << 20);
  /** What the byte that leaves the window has been multiplied by. */
  readonly #outgoing: number;
  #expected = 0;
  #misses = 0;

  constructor(
    { start, blockSize, sums }: Signature,
    private readonly hasher: Hasher,
  ) {
    this.#blocks = sums.length / SUM_BYTES;
    if (
      blockSize < 1 || blockSize > MAX_BLOCK_SIZE ||
      !Number.isInteger(this.#blocks)
    ) {
      throw new ProtocolError("a file's signature is malformed");
    }
    this.#start = start;
    this.#size = blockSize;
    this.#sums = new DataView(sums.buffer, sums.byteOffset, sums.length);
    for (let index = this.#blocks - 1; index >= 0; index--) {
      const sum = this.#sums.getInt32(index * SUM_BYTES);
      this.#bySum.set(sum, index);
      this.#seen[sum >>> 12] |= 1 << (sum >>> 9 & 7);
    }
    let outgoing = 1;
    for (let i = 0; i < blockSize; i++) {
      outgoing = Math.imul(outgoing, MULTIPLIER);
    }
    this.#outgoing = outgoing;
  }

  /** The least that `encode` needs to make headway, short of the file's end. */
  get lookAhead(): number {
    return 2 * this.#size;
  }

  /** Encodes the front of `bytes`. The next call starts at `used`. Literal pieces are views of `bytes`. */
  encode(
    bytes: Uint8Array,
    isLast: boolean,
  ): { pieces: Piece[]; used: number } {
    const size = this.#size;
    const pieces: Piece[] = [];
    let literalStart = 0;
    let at = 0;
    while (at + (isLast ? size : 2 * size) <= bytes.length) {
      const match = this.#findMatch(bytes, at);
      if (!match) {
        this.#misses++;
        at += size;
        continue;
      }
      if (match.at > literalStart) {
        pieces.push(bytes.subarray(literalStart, match.at));
      }
      const last = pieces.at(-1);
      const run = { from: this.#start + match.index * size, length: size };
      if (last && "from" in last && continues(last, run)) last.length += size;
      else pieces.push(run);
      this.#expected = match.index + 1;
      this.#misses = 0;
      literalStart = at = match.at + size;
    }
    const used = isLast ? bytes.length : at;
    if (used > literalStart) pieces.push(bytes.subarray(literalStart, used));
    return { pieces, used };
  }

  /** The first old block that starts within one block's length of `start`. */
  #findMatch(
    bytes: Uint8Array,
    start: number,
  ): { at: number; index: number } | null {
    if (this.#misses === 0 && this.#isBlock(this.#expected, bytes, start)) {
      return { at: start, index: this.#expected };
    }
    if (this.#misses > PATIENCE && this.#misses % PATIENCE !== 0) return null;
    const size = this.#size;
    const seen = this.#seen;
    const outgoing = this.#outgoing;
    const last = Math.min(start + size - 1, bytes.length - size);
    let sum = rollingSum(bytes, start, size);
    // A run of one byte has one sum throughout; hashing it again at each offset would take quadratic time.
    let refuted: number | null = null;
    for (let at = start;; at++) {
      if (seen[sum >>> 12] & 1 << (sum >>> 9 & 7) && sum !== refuted) {
        const index = this.#bySum.get(sum);
        if (index !== undefined && this.#isBlock(index, bytes, at)) {
          return { at, index };
        }
        refuted = sum;
      }
      if (at === last) return null;
      sum = Math.imul(sum, MULTIPLIER) + bytes[at + size] -
          Math.imul(bytes[at], outgoing) | 0;
    }
  }

  #isBlock(index: number, bytes: Uint8Array, at: number): boolean {
    if (index >= this.#blocks) return false;
    const hash = this.hasher.of(bytes.subarray(at, at + this.#size));
    for (let i = 4; i < SUM_BYTES; i++) {
      if (hash[i - 4] !== this.#sums.getUint8(index * SUM_BYTES + i)) {
        return false;
      }
    }
    return true;
  }
}
