import type { Slices } from "../system/slices.ts";
import { FileReader } from "./file_reader.ts";

/** xxh128. It tells versions of a user's own files apart; it is not a cryptographic hash. */
export interface Hasher {
  of(bytes: Uint8Array): Uint8Array;
  /** A hash over several pieces. Any number may be under way at once. */
  begin(): RunningHash;
}

export interface RunningHash {
  add(bytes: Uint8Array): void;
  /** The hash so far. More may still be added. */
  end(): Uint8Array;
}

let loading: Promise<Hasher> | undefined;

/** Loads the hash on first use: most commands never need it. */
export function loadHasher(): Promise<Hasher> {
  return loading ??= load();
}

async function load(): Promise<Hasher> {
  const { createXXHash128 } = await import("./xxh128.ts");
  const xxh = await createXXHash128();
  return {
    of: (bytes) => xxh.init().update(bytes).digest("binary"),
    begin() {
      let state = xxh.init().save();
      return {
        add(bytes) {
          state = xxh.load(state).update(bytes).save();
        },
        end: () => xxh.load(state).digest("binary"),
      };
    },
  };
}

/** The 52 bits of a hash that a baseline keeps. They are compared only between versions of one size at one path. */
export function shortHash(hash: Uint8Array): number {
  let short = hash[0] & 0xf;
  for (let at = 1; at < 7; at++) short = short * 256 + hash[at];
  return short || 1;
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

const PIECE = 1 << 20;
let piece: Uint8Array<ArrayBuffer> | undefined;

/** Feeds a range of a file to `take` in slices. The bytes are only valid during the call. */
export async function readInPieces(
  file: FileReader,
  range: { start: number; end: number; step?: number },
  slices: Slices,
  take: (bytes: Uint8Array) => void,
): Promise<void> {
  const step = range.step ?? PIECE;
  if (!piece || piece.length < step) {
    piece = new Uint8Array(Math.max(step, PIECE));
  }
  for (let at = range.start; at < range.end; at += step) {
    take(file.read(piece.subarray(0, Math.min(step, range.end - at)), at));
    if (slices.due()) await slices.pause();
  }
}

/** The hash of a file's first `size` bytes. */
export async function hashFile(
  path: string,
  size: number,
  slices: Slices,
  follow = false,
): Promise<Uint8Array> {
  const hasher = await loadHasher();
  using file = new FileReader(path, follow);
  if (size <= PIECE) {
    piece ??= new Uint8Array(PIECE);
    return hasher.of(file.read(piece.subarray(0, size), 0));
  }
  const hash = hasher.begin();
  await readInPieces(file, { start: 0, end: size }, slices, hash.add);
  return hash.end();
}
