/** Overwriting a file where it lies, for those that must keep their inode. A reader may see it half written. */
import type { Ownership } from "../sync/decide.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { FileReader } from "../tree/file_reader.ts";
import { stampOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Batch } from "./batch.ts";
import { copyEntry, intoTrash } from "./keep.ts";
import { writeAll } from "../system/write_all.ts";

const PIECE_BYTES = 1 << 20;

/** Content in memory, or in a file at an absolute path. */
export type Content = Uint8Array | { file: string; size: number };

/** Returns false, with nothing changed, when the file is no longer the one that was decided on. */
export async function overwrite(
  batch: Batch,
  path: string,
  old: Stat,
  owner: Ownership,
  content: Content,
): Promise<boolean> {
  const target = batch.absolute(path);
  const isAsDecided = (expected: Stat | null): boolean => {
    const now = statOf(target);
    return now !== null && expected !== null &&
      stampOf(now) === stampOf(expected);
  };
  if (!isAsDecided(old)) return false;
  // Opened first, so that a file that cannot be written is not copied at every retry.
  using file = openToWrite(target, old);
  const opened = statOf(target);
  if (file.statSync().ino !== old.ino && old.ino < 2 ** 32) return false;
  if (owner === "ours" && await batch.hidesEdit(path, target, old)) {
    owner = "theirs";
  }
  const storedAt = owner === "ours"
    ? null
    : await intoTrash(batch, path, old, (to) => copyEntry(target, to, old));
  const size = content instanceof Uint8Array ? content.length : content.size;
  let isWhole = true;
  try {
    if (!isAsDecided(opened)) return false;
    try {
      // What needs new room goes first, so that on a full disk the old version can be had back.
      copyRange(content, file, old.size, size);
    } catch (error) {
      file.truncateSync(old.size);
      throw error;
    }
    isWhole = false;
    copyRange(content, file, 0, Math.min(old.size, size));
    if (size < old.size) file.truncateSync(size);
    return true;
  } finally {
    if (storedAt !== null && isWhole) batch.site.trash.release(storedAt);
    else if (storedAt !== null) batch.noteTrashed(path, owner);
  }
}

/** A file of our own is opened though it is read-only. */
function openToWrite(path: string, { mode, uid }: Stat): Deno.FsFile {
  const isUnlocked = (mode & 0o200) === 0 && uid === Deno.uid() &&
    ifPermitted(() => Deno.chmodSync(path, mode | 0o200));
  try {
    return Deno.openSync(path, { write: true });
  } finally {
    if (isUnlocked) Deno.chmodSync(path, mode);
  }
}

/** With no pause, to keep short the time in which the file is neither version. */
function copyRange(
  content: Content,
  file: Deno.FsFile,
  start: number,
  end: number,
): void {
  if (start >= end) return;
  file.seekSync(start, Deno.SeekMode.Start);
  if (content instanceof Uint8Array) {
    return writeAll(file, content.subarray(start, end));
  }
  using reader = new FileReader(content.file);
  const piece = new Uint8Array(PIECE_BYTES);
  for (let at = start; at < end; at += PIECE_BYTES) {
    writeAll(
      file,
      reader.read(piece.subarray(0, Math.min(PIECE_BYTES, end - at)), at),
    );
  }
}
