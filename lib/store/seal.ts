/**
 * Records the baseline of a file or link. Its seal lets later looks go by the metadata alone. A file in which an
 * edit could hide behind that gets none, and the next look at it reads it.
 */
import type { Version } from "../sync/decide.ts";
import { nameOf, parentOf } from "../tree/paths.ts";
import { sealOf, UNKNOWN } from "../tree/stamp.ts";
import { clockStep, PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { SentVersion } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { LeafRecord } from "./leaf_record.ts";

/** Above this size, reading a saved file once more costs too much for the little that it could show. */
const SMALL_BYTES = 1 << 20;

/** A version of the source that has arrived. */
export interface Incoming extends SentVersion, Version {
  kind: "file" | "link";
}

export function incomingOf(
  { path, mode, mtime, stamp, identity }: SentVersion,
  kind: Incoming["kind"],
  size: number,
  hash: number,
): Incoming {
  return { path, kind, mode, mtime, stamp, identity, size, hash };
}

/** For a file that was just given this time. Since then anyone may have written to it. */
export function recordLanded(
  batch: Batch,
  incoming: Incoming,
  isWritten: boolean,
  mtime: number,
  stat = statOf(batch.absolute(incoming.path)),
): void {
  const step = stat ? clockStep(stat) : 0;
  const isAsWritten = stat?.kind === incoming.kind &&
    Math.abs(stat.mtime - mtime) < step &&
    (stat.kind === "link" || stat.size === incoming.size);
  // An edit shows in the mtime, unless that is the present anyway, or the editor restores it.
  const isVouched = isAsWritten && Math.abs(stat.ctime - stat.mtime) >= step &&
    (batch.isBulk || stat.size > SMALL_BYTES);
  record(batch, incoming, isWritten, stat, isVouched ? sealOf(stat) : UNKNOWN);
}

/** For a file whose content was seen to be right while it had this stat. */
export function recordFound(
  batch: Batch,
  incoming: Incoming,
  isWritten: boolean,
  stat: Stat,
): void {
  record(batch, incoming, isWritten, stat, sealIfAtRest(stat));
}

/** Within one step of the clock, another write could leave the same stamp. */
export function sealIfAtRest(stat: Stat): number {
  return Math.abs(Date.now() - stat.ctime) >= clockStep(stat)
    ? sealOf(stat)
    : UNKNOWN;
}

function record(
  batch: Batch,
  { path, kind, stamp, identity, mode, size, hash }: Incoming,
  isWritten: boolean,
  stat: Stat | null,
  seal: number,
): void {
  const parent = batch.folders.claim(parentOf(path));
  let copyMode = stat ? stat.mode & PERMISSIONS : mode;
  const former = batch.policy.to === "both" &&
    parent.children.get(nameOf(path));
  // A chmod that was made on this side, and was left as it is, has yet to reach the other.
  if (
    former && former.kind === "file" && kind === "file" &&
    former.mode === mode && former.copyMode !== copyMode
  ) {
    [copyMode, seal] = [former.copyMode, UNKNOWN];
  }
  const leaf = {
    kind,
    stamp,
    identity,
    seal,
    mode,
    copyMode,
    size,
    hash,
    isWritten,
  };
  batch.site.ledger.put(parent, path, new LeafRecord(leaf));
}
