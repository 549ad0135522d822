/**
 * The only way in which a file or link leaves its place. It is never destroyed where it lies: it is moved aside,
 * looked at there, and dropped only if it is the very version that was decided on.
 */
import type { Ownership } from "../sync/decide.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { stampOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import { hasWriter } from "../tree/writers.ts";
import { type Batch, OpenFileError } from "./batch.ts";
import { keep, moveToTrash } from "./keep.ts";
import { exchange, renameIfFree } from "./native_rename.ts";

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
 * Returns where the old version is kept, with null for nowhere. `unsure`: a folder has come in its place, or in a two-way sync an edit.
 * After that or a failure, the place is as it was, and nothing is kept.
 */
export async function displace(
  batch: Batch,
  job: Displacement,
): Promise<{ storedAt: string | null } | "unsure"> {
  const { path, old, draft } = job;
  const { trash, deleted } = batch.site;
  const target = batch.absolute(path);
  const isLocal = old.kind === "file" && batch.site.root.fileSystem !== "other";
  // Whatever that program writes next is a change of its own, and would be made in the trash.
  if (batch.policy.to === "both" && isLocal && hasWriter(target)) {
    throw new OpenFileError();
  }
  const isWanted = job.owner !== "ours" && old.kind !== "special";
  // Kept beforehand, so that a crash at no moment leaves someone's file under a temporary name alone.
  const kept = isWanted ? await keep(batch, path, old) : null;
  const hidesEditAt = async (at: string): Promise<boolean> =>
    job.owner === "ours" && await batch.hidesEdit(path, at, old);
  // Reading is slow on a network's or a user's file system, where the temporary name would show meanwhile.
  const wasEdited = batch.site.root.fileSystem === "other"
    ? await hidesEditAt(target)
    : null;
  const placed = draft !== null && batch.policy.to === "both"
    ? statOf(draft)
    : null;
  let aside: string | null;
  let before: Stat | null;
  try {
    before = statOf(target);
    aside = kept?.as === "room"
      ? takeTo(batch, path, draft, kept.storedAt)
      : draft === null
      ? batch.moveAside(path)
      : swap(batch, path, draft);
  } catch (error) {
    if (kept) trash.release(kept.storedAt);
    throw error;
  }
  // Asked before the stat: a writer who finishes in between then shows in one or the other.
  const isOpen = aside !== null && isLocal && hasWriter(aside);
  const taken = aside === null ? null : statOf(aside);
  if (aside === null || !taken) {
    if (kept) batch.noteTrashed(path, job.owner);
    return { storedAt: kept?.storedAt ?? null };
  }
  if (taken.kind === "folder") {
    putBack(target, aside, draft !== null);
    if (kept && kept.as !== "room") batch.noteTrashed(path, job.owner);
    return "unsure";
  }
  // A link or a rename changes the ctime, so the whole stamp can only be compared before either.
  const isAsDecided = isSameVersion(taken, old) && !isOpen &&
    (kept?.as === "link" ||
      before !== null && stampOf(before) === stampOf(old));
  const isEdited = !isAsDecided || (wasEdited ?? await hidesEditAt(aside));
  // In a two-way sync that edit is a change like any other, and stays where it was made.
  if (
    isEdited && batch.policy.to === "both" && kept?.as !== "room" &&
    giveBack(target, aside, placed)
  ) {
    if (kept) trash.release(kept.storedAt);
    return "unsure";
  }
  const owner = isEdited ? "theirs" : job.owner;
  const isKept = isAsDecided || kept?.as === "room" ||
    kept?.as === "link" && taken.ino === old.ino;
  let storedAt = kept && isKept ? kept.storedAt : null;
  try {
    if (storedAt === null && owner !== "ours" && taken.kind !== "special") {
      storedAt = await moveToTrash(batch, path, aside, taken);
    }
  } catch (error) {
    putBack(target, aside, draft !== null);
    if (kept) trash.release(kept.storedAt);
    throw error;
  }
  const isInReach = draft !== null || aside.startsWith(batch.site.staging);
  if (storedAt !== null) batch.noteTrashed(path, owner);
  else if (job.isDeletion && taken.kind !== "special" && isInReach) {
    storedAt = await deleted.take(aside, path, taken.size, batch.slices);
  }
  const isSpent = storedAt === null && aside.startsWith(batch.site.staging) &&
    batch.site.spent?.take(aside, taken.size);
  if (!isSpent && aside !== storedAt && statOf(aside)) Deno.removeSync(aside);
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

/** Takes the old entry from its place straight to `room`, by way of which the draft comes in. */
function takeTo(
  batch: Batch,
  path: string,
  draft: string | null,
  room: string,
): string {
  const target = batch.absolute(path);
  if (draft !== null) {
    let isSwapped = false;
    Deno.renameSync(draft, room);
    try {
      isSwapped = exchange(target, room);
    } finally {
      if (!isSwapped) Deno.renameSync(room, draft);
    }
    if (isSwapped) return room;
  }
  Deno.renameSync(target, room);
  // On a file system that cannot swap. If this fails, the next comparison finds the file missing.
  if (draft !== null) ifPermitted(() => renameIfFree(draft, target));
  return room;
}

/** Undoes a displacement, unless the place has been written to since. `placed` is the draft that went there. */
function giveBack(target: string, aside: string, placed: Stat | null): boolean {
  if (!placed) return renameIfFree(aside, target);
  const holdsDraft = (path: string): boolean => {
    const stat = statOf(path);
    return stat !== null && isSameVersion(stat, placed) &&
      stat.mtimeNanos === placed.mtimeNanos;
  };
  if (!holdsDraft(target) || !exchange(target, aside)) return false;
  if (!holdsDraft(aside)) {
    exchange(target, aside);
    return false;
  }
  Deno.removeSync(aside);
  return true;
}

function putBack(target: string, aside: string, wasReplaced: boolean): void {
  if (!wasReplaced) renameIfFree(aside, target);
  else if (exchange(target, aside)) Deno.removeSync(aside);
  else Deno.renameSync(aside, target);
}
