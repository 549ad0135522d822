/**
 * Stamps are positive 52-bit hashes of metadata: one number stands for a version of a file, and one for
 * a whole folder. They are not proof against forgery, and need not be. The ledger stores them, so the
 * arithmetic here is part of its format.
 */
import { PERMISSIONS, type Stat } from "./stat.ts";

const WORD = 2 ** 32;
const RANGE = 2 ** 52;

/** Stands in for the digest of anything that is known to differ. No stamp equals it. */
export const UNKNOWN = 0;

let low = 0;
let high = 0;

function begin(): void {
  low = 0x243f6a88;
  high = 0x13198a2e;
}

function addWord(word: number): void {
  low = Math.imul(low ^ word, 0x85ebca6b);
  low ^= low >>> 15;
  high = Math.imul(high ^ word ^ low, 0xc2b2ae35);
  high ^= high >>> 13;
  low = low + high | 0;
}

function addNumber(value: number): void {
  addWord(value | 0);
  addWord(value / WORD | 0);
}

function end(): number {
  addWord(0);
  addWord(0);
  return (high >>> 12) * WORD + (low >>> 0) || 1;
}

/** Changes whenever a file or link does: ctime and inode show a rewrite that hides its size and mtime. */
export function stampOf(stat: Stat): number {
  begin();
  addWord(stat.mode);
  addNumber(stat.mtime);
  addNumber(stat.ino);
  // A folder's own stamp covers what is synced of it, and leaves its entries to the digest.
  if (stat.kind !== "folder") {
    addNumber(stat.size);
    addNumber(stat.ctime);
    addWord(stat.ctimeNanos);
  }
  return end();
}

/** Changes when someone else alters what was written. Of a folder only the mode counts: builds move its time. */
export function sealOf(stat: Stat): number {
  return stat.kind === "folder" ? stat.mode & PERMISSIONS : stampOf(stat);
}

/** Stays the same through renames and edits in place. The birth time tells a reused inode apart. */
export function identityOf(stat: Stat): number {
  begin();
  addNumber(stat.ino);
  addNumber(stat.birthtime);
  return end();
}

/** A stamp for a piece of text, and for the numbers given with it. */
export function stampOfText(text: string, first = 0, second = 0): number {
  begin();
  for (let i = 0; i < text.length; i++) addWord(text.charCodeAt(i));
  addNumber(first);
  addNumber(second);
  return end();
}

/** The digest of a folder with nothing in it. */
export const EMPTY_DIGEST = 1;

/** Adds an entry to a folder's digest. The order of entries does not matter. `inner` is a subfolder's digest. */
export function addToDigest(
  digest: number,
  name: string,
  stamp: number,
  inner: number,
): number {
  const sum = digest + stampOfText(name, stamp, inner);
  return sum > RANGE ? sum - RANGE : sum;
}
