/** Makes a path hold the source's version of a file or link, and records the new baseline. */
import type { Decision, Ownership, Version } from "../sync/decide.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { nameOf, parentOf } from "../tree/paths.ts";
import { sealOf, UNKNOWN } from "../tree/stamp.ts";
import { clockStep, PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Result, SentVersion } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { copyEntry, displace } from "./displace.ts";
import { setLinkTime } from "./link_time.ts";
import { renameIfFree } from "./native_rename.ts";
import { removeEmptyFolder } from "./remove.ts";

/** Above this size, reading a saved file once more costs too much for the little that it could show. */
const SMALL_BYTES = 1 << 20;

/** A version of the source that has arrived. */
export interface Incoming extends SentVersion, Version {
  kind: "file" | "link";
}

/** Leaves the incoming content at an absolute path that is free. */
export type Writer = (draft: string) => void | Promise<void>;

/** Whatever is at the path is decided on first. Equal content is not written again. On failure the old is whole. */
export async function place(
  batch: Batch,
  incoming: Incoming,
  write: Writer,
): Promise<Result> {
  const { path } = incoming;
  const parent = batch.folders.make(parentOf(path));
  let old = batch.occupant(parent, path);
  if (old?.kind === "folder") {
    if (!await removeEmptyFolder(batch, parent, path, old)) return "unsure";
    old = null;
  }
  const decision = await batch.decide(parent, path, incoming, old);
  if (decision.do === "adopt" && old) {
    return adopt(batch, incoming, old, decision);
  }
  if (decision.do !== "copy") return "same";
  const { mode, takes } = decision;
  return replace(batch, incoming, write, mode, old, takes ?? "ours");
}

async function replace(
  batch: Batch,
  incoming: Incoming,
  write: Writer,
  mode: number,
  old: Stat | null,
  owner: Ownership,
): Promise<Result> {
  const { path, kind, mtime } = incoming;
  const target = batch.absolute(path);
  const draft = batch.temporaryBeside(path);
  let draftInode: number | undefined;
  try {
    await write(draft);
    setMetadata(draft, kind, mode, mtime);
    draftInode = statOf(draft)?.ino;
    const isPlaced = old
      ? await displace(batch, {
        path,
        old,
        owner,
        draft,
        isDeletion: old.kind !== kind,
      }) !== "unsure"
      : renameIfFree(draft, target);
    if (!isPlaced) return "unsure";
  } finally {
    // After a failure at the worst moment, the name may hold what was displaced.
    const left = statOf(draft);
    if (left && left.ino === (draftInode ?? left.ino)) Deno.removeSync(draft);
  }
  recordLanded(batch, incoming, true);
  return "done";
}

function setMetadata(
  absolute: string,
  kind: Incoming["kind"],
  mode: number | null,
  mtime: number | null,
): void {
  if (kind === "link") {
    if (mtime !== null) setLinkTime(absolute, mtime);
    return;
  }
  if (mtime !== null) Deno.utimeSync(absolute, new Date(), new Date(mtime));
  if (mode !== null) Deno.chmodSync(absolute, mode);
}

/** Brings the mode and time of a file with the right content up to date. */
export async function adopt(
  batch: Batch,
  incoming: Incoming,
  old: Stat,
  { mode, isWritten }: Extract<Decision, { do: "adopt" }>,
): Promise<Result> {
  const { path, kind, mtime } = incoming;
  const target = batch.absolute(path);
  const agreed = batch.folders.make(parentOf(path)).record.children.get(
    nameOf(path),
  );
  const needsMode = kind === "file" && (old.mode & PERMISSIONS) !== mode;
  // A file system with a coarse clock has rounded the time that it was given.
  const slack = agreed?.stamp === incoming.stamp ? clockStep(old) : 1;
  const needsTime = Math.abs(old.mtime - mtime) >= slack;
  const now = statOf(target);
  if (!now || sealOf(now) !== sealOf(old)) return "unsure";
  if (!needsMode && !needsTime) {
    // Within one step of the clock, another write could leave the same stamp.
    const isAtRest = Math.abs(Date.now() - old.ctime) >= clockStep(old);
    record(batch, incoming, isWritten, isAtRest ? sealOf(old) : UNKNOWN);
    return "same";
  }
  // A change to a file with another name would show there too, and only its owner may make one.
  const isSet = old.nlink === 1 &&
    ifPermitted(() =>
      setMetadata(
        target,
        kind,
        needsMode ? mode : null,
        needsTime ? mtime : null,
      )
    );
  if (isSet) {
    recordLanded(batch, incoming, isWritten);
    return "done";
  }
  const write: Writer = (draft) => copyEntry(target, draft, old);
  return await replace(
    batch,
    incoming,
    write,
    mode,
    old,
    isWritten ? "ours" : "adopted",
  );
}

/** Records the baseline of a file that was just changed. Since then anyone may have written to it. */
export function recordLanded(
  batch: Batch,
  incoming: Incoming,
  isWritten: boolean,
  stat = statOf(batch.absolute(incoming.path)),
): void {
  const isVouched = stat && vouchesFor(stat, incoming, batch.isBulk);
  record(batch, incoming, isWritten, isVouched ? sealOf(stat) : UNKNOWN);
}

/**
 * Whether a stat shows that nobody has written to the file since it landed. If it cannot, the file is left
 * without a seal, and the next look at it reads it.
 */
function vouchesFor(stat: Stat, incoming: Incoming, isBulk: boolean): boolean {
  const step = clockStep(stat);
  if (
    stat.kind !== incoming.kind ||
    Math.abs(stat.mtime - incoming.mtime) >= step ||
    stat.kind === "file" && stat.size !== incoming.size
  ) return false;
  // An edit shows in the mtime, unless that is the present anyway, or the editor restores it.
  return Math.abs(stat.ctime - stat.mtime) >= step &&
    (isBulk || stat.size > SMALL_BYTES);
}

function record(
  batch: Batch,
  { path, kind, stamp, identity, mode, size, hash }: Incoming,
  isWritten: boolean,
  seal: number,
): void {
  const { record: parent } = batch.folders.make(parentOf(path));
  const leaf = { kind, stamp, identity, seal, mode, size, hash, isWritten };
  batch.site.ledger.put(parent, path, leaf);
}
