/**
 * Finds how much of its beginning and its end a new file shares with a large old one, for 1.5 KB. Most edits of
 * such a file are in one place, and only that place then needs a signature.
 */
import type { Slices } from "../system/slices.ts";
import { type Hasher, readInPieces, sameBytes } from "../tree/content_hash.ts";
import type { FileReader } from "../tree/file_reader.ts";
import { ProtocolError } from "./limits.ts";
import type { Outline } from "./values.ts";

/** For a smaller file a whole signature costs less than another round trip. */
export const MIN_OUTLINED_BYTES = 8 << 20;
const SEGMENTS = 128;
/** A wrong match cannot land, because the whole file's hash is checked at the end. */
const HASH_BYTES = 6;

type End = "head" | "tail";

/** A file with its size, and the means to hash it. */
export interface Subject {
  file: FileReader;
  size: number;
  hasher: Hasher;
  slices: Slices;
}

/** How far from its end of the old file each segment ends. */
function reach(oldSize: number, segments: number): number {
  return Math.min(oldSize, segments * Math.ceil(oldSize / SEGMENTS));
}

async function hashOf(
  { file, size, hasher, slices }: Subject,
  oldSize: number,
  end: End,
  index: number,
): Promise<Uint8Array> {
  const [near, far] = [reach(oldSize, index), reach(oldSize, index + 1)];
  const range = end === "head"
    ? { start: near, end: far }
    : { start: size - far, end: size - near };
  const hash = hasher.begin();
  await readInPieces(file, range, slices, hash.add);
  return hash.end().subarray(0, HASH_BYTES);
}

function placeOf(end: End, index: number): number {
  return ((end === "head" ? 0 : SEGMENTS) + index) * HASH_BYTES;
}

export async function outlineOf(old: Subject): Promise<Outline> {
  const hashes = new Uint8Array(2 * SEGMENTS * HASH_BYTES);
  for (const end of ["head", "tail"] as const) {
    for (let index = 0; index < SEGMENTS; index++) {
      hashes.set(await hashOf(old, old.size, end, index), placeOf(end, index));
    }
  }
  return { size: old.size, hashes };
}

/** How many bytes at each end of a new file are as in the old one. The two do not overlap in either. */
export async function sharedEnds(
  next: Subject,
  { size, hashes }: Outline,
): Promise<Record<End, number>> {
  if (hashes.length !== 2 * SEGMENTS * HASH_BYTES) {
    throw new ProtocolError("a file's outline is malformed");
  }
  const shared = async (end: End, most: number): Promise<number> => {
    let count = 0;
    for (; count < SEGMENTS && reach(size, count + 1) <= most; count++) {
      const at = placeOf(end, count);
      if (
        !sameBytes(
          await hashOf(next, size, end, count),
          hashes.subarray(at, at + HASH_BYTES),
        )
      ) break;
    }
    return reach(size, count);
  };
  const most = Math.min(size, next.size);
  const head = await shared("head", most);
  return { head, tail: await shared("tail", most - head) };
}
