/**
 * The only way in which a file or link leaves its place. It is never destroyed where it lies: it is moved aside,
 * looked at there, and dropped only if it is the very version that was decided on.
 */
import type { Ownership } from "../sync/decide.ts";
import { errorCode } from "../system/errors.ts";
import { describeFileError, ifPermitted } from "../system/file_errors.ts";
import { stampOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Batch } from "./batch.ts";
import {
  assertRemovable,
  exchange,
  hasWriter,
  renameIfFree,
} from "./native_rename.ts";

/** A version that is to leave its place. */
export interface Displacement {
  path: string;
  /** What was decided on. */
  old: Stat;
  owner: Ownership;
  /** The absolute path of the finished temporary file that takes its place. Null leaves the place empty. */
  draft: string | null;
  /** Whether it is deleted, as opposed to followed by a newer version of itself. */
  isDeletion: boolean;
}

/**
 * Returns where the old version is kept, with null for nowhere. `unsure`: a folder has come in its place.
 * After that or a failure, the place is as it was, and nothing is kept.
 */
export async function displace(
  batch: Batch,
  job: Displacement,
): Promise<{ storedAt: string | null } | "unsure"> {
  const { path, old, draft } = job;
  const { trash, deleted } = batch.site;
  const target = batch.absolute(path);
  const isWanted = job.owner !== "ours" && old.kind !== "special";
  // Kept beforehand, so that a crash at no moment leaves someone's file under a temporary name alone.
  const copy = isWanted ? await keepCopy(batch, path, old) : null;
  let aside: string | null;
  let before: Stat | null;
  try {
    before = statOf(target);
    aside = draft === null ? batch.moveAside(path) : swap(batch, path, draft);
  } catch (error) {
    if (copy) trash.release(copy.storedAt);
    throw error;
  }
  // Asked before the stat: a writer who finishes in between then shows in one or the other.
  const isOpen = aside !== null && old.kind === "file" &&
    batch.site.root.fileSystem !== "other" && hasWriter(aside);
  const taken = aside === null ? null : statOf(aside);
  if (aside === null || !taken) {
    if (copy) batch.noteTrashed(path, job.owner);
    return { storedAt: copy?.storedAt ?? null };
  }
  // A link or a rename changes the ctime, so the whole stamp can only be compared before either.
  const isAsDecided = isSameVersion(taken, old) &&
    (copy?.isLink || before !== null && stampOf(before) === stampOf(old)) &&
    !isOpen;
  const owner = isAsDecided ? job.owner : "theirs";
  let storedAt = copy && (isAsDecided || copy.isLink && taken.ino === old.ino)
    ? copy.storedAt
    : null;
  try {
    if (taken.kind === "folder") {
      putBack(target, aside, draft !== null);
      if (copy) batch.noteTrashed(path, job.owner);
      return "unsure";
    }
    if (storedAt === null && owner !== "ours" && taken.kind !== "special") {
      storedAt = await moveToTrash(batch, path, aside, taken);
    }
  } catch (error) {
    putBack(target, aside, draft !== null);
    if (copy) trash.release(copy.storedAt);
    throw error;
  }
  if (storedAt !== null) batch.noteTrashed(path, owner);
  else if (job.isDeletion && taken.kind !== "special") {
    storedAt = await deleted.take(aside, path, taken.size, batch.slices);
  }
  if (statOf(aside)) Deno.removeSync(aside);
  return { storedAt };
}

function isSameVersion(a: Stat, b: Stat): boolean {
  return a.kind === b.kind && a.ino === b.ino && a.size === b.size &&
    a.mtime === b.mtime;
}

/** Returns where the old entry is now. Null on a file system that can neither swap nor link, where it is gone. */
function swap(batch: Batch, path: string, draft: string): string | null {
  const target = batch.absolute(path);
  if (exchange(target, draft)) return draft;
  const aside = batch.temporaryBeside(path);
  const isLinked = ifPermitted(() => Deno.linkSync(target, aside));
  try {
    Deno.renameSync(draft, target);
  } catch (error) {
    if (isLinked) Deno.removeSync(aside);
    throw error;
  }
  return isLinked ? aside : null;
}

function putBack(target: string, aside: string, wasReplaced: boolean): void {
  if (!wasReplaced) renameIfFree(aside, target);
  else if (exchange(target, aside)) Deno.removeSync(aside);
  else Deno.renameSync(aside, target);
}

/**
 * Puts a copy in the trash, and leaves the original. Null when it is better moved there afterwards, as
 * another user's file is, which may be neither linked nor read.
 */
async function keepCopy(
  batch: Batch,
  path: string,
  old: Stat,
): Promise<{ storedAt: string; isLink: boolean } | null> {
  const original = batch.absolute(path);
  // Or every retry of what cannot succeed would copy the file again.
  assertRemovable(original);
  if (old.isMountPoint) {
    throw Object.assign(new Error("it is a mount point"), { code: "EBUSY" });
  }
  let isLink = false;
  let isMovable = false;
  const storedAt = await intoTrash(batch, path, old, async (to) => {
    try {
      // Through another name, a linked copy could still change.
      isLink = old.nlink === 1 && old.kind === "file";
      if (isLink) return Deno.linkSync(original, to);
    } catch (error) {
      isLink = false;
      isMovable = errorCode(error) === "EPERM" &&
        batch.site.root.fileSystem !== "other";
    }
    if (!isMovable) await copyEntry(original, to, old);
  });
  if (!isMovable) return { storedAt, isLink };
  batch.site.trash.release(storedAt);
  return null;
}

function moveToTrash(
  batch: Batch,
  path: string,
  from: string,
  stat: Stat,
): Promise<string> {
  return intoTrash(batch, path, stat, (to) => moveEntry(from, to, stat));
}

/** Throws, with cause and cure, when it cannot be kept. */
export async function intoTrash(
  { site: { trash } }: Batch,
  path: string,
  stat: Stat,
  store: (to: string) => Promise<void>,
): Promise<string> {
  let storedAt: string | null = null;
  try {
    await store(storedAt = trash.reserve(path, stat.size));
    return storedAt;
  } catch (cause) {
    if (storedAt !== null) trash.release(storedAt);
    const why = describeFileError(cause);
    throw new Error(
      `left as it is, because it cannot be kept in the trash at ${trash.lots.folder}: ${why}`,
      { cause },
    );
  }
}

/** Renames a file or link to a free name, or across file systems copies and removes it. */
export async function moveEntry(
  from: string,
  to: string,
  stat: Stat,
): Promise<void> {
  try {
    return Deno.renameSync(from, to);
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
  }
  await copyEntry(from, to, stat);
  Deno.removeSync(from);
}

export async function copyEntry(
  from: string,
  to: string,
  stat: Stat,
): Promise<void> {
  if (stat.kind === "link") {
    return Deno.symlinkSync(Deno.readLinkSync(from), to);
  }
  await Deno.copyFile(from, to);
  Deno.utimeSync(to, new Date(stat.mtime), new Date(stat.mtime));
}
