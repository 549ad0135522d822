import { childOf, isWithin, parentOf } from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Operation, Result } from "../wire/methods.ts";
import { inherit } from "./attributes.ts";
import type { Batch } from "./batch.ts";
import { displace } from "./displace.ts";
import { NO_MODE } from "./leaf_record.ts";
import { renameIfFree } from "./native_rename.ts";
import { readHash } from "./read_hash.ts";
import type { LedgerRecord } from "./records.ts";
import { recordLanded } from "./seal.ts";

/** Renames a copy as its original was renamed. It is only ever a short cut: the sender compares both paths afterwards. */
export async function move(
  batch: Batch,
  { path, from, identity }: Extract<Operation, { do: "move" }>,
): Promise<Result> {
  const { folders, site } = batch;
  if (
    isWithin(path, from) || isWithin(from, path) ||
    site.root.holdsReserved(from)
  ) return "unsure";
  const oldParent = folders.find(parentOf(from));
  const moved = oldParent && batch.recordAt(from);
  const stat = moved?.identity === identity && statOf(batch.absolute(from));
  if (!oldParent || !moved || !stat) return "unsure";
  const leaving = await batch.decide(oldParent, from, null, stat);
  if (leaving.do !== "delete" || leaving.takes === "theirs") return "unsure";
  const parent = folders.make(parentOf(path));
  const old = batch.occupant(parent, path);
  if (old && (old.kind !== "file" || stat.kind !== "file" || stat.nlink > 1)) {
    return "unsure";
  }
  // A record from version 1 has no hash, and is about to lose its seal.
  const hash = moved.kind === "folder"
    ? UNKNOWN
    : moved.hash || await readHash(batch.absolute(from), stat, batch.slices);
  folders.close(from);
  const isMoved = old
    ? await moveOver(batch, from, path, old)
    : renameIfFree(batch.absolute(from), batch.absolute(path));
  if (!isMoved) return "unsure";
  oldParent.isTouched = parent.isTouched = true;
  site.ledger.move(folders.claim(parentOf(path)), path, from);
  // To a build, these paths have new contents.
  if (site.placement.stampsArrival) {
    await site.arrivals.stampMoved(filesOf(batch, path, moved), batch.slices);
  }
  if (moved.kind !== "folder") {
    const { size, mtime } = stat;
    recordLanded(
      batch,
      { ...moved.facts, path, size, mtime, hash },
      moved.isWritten,
      mtime,
    );
  }
  return "done";
}

/** Renames a file over another, with no moment at which the name is missing. */
async function moveOver(
  batch: Batch,
  from: string,
  path: string,
  old: Stat,
): Promise<boolean> {
  const parent = batch.folders.make(parentOf(path));
  const leaving = await batch.decide(parent, path, null, old);
  if (leaving.do !== "delete" || batch.recordAt(from)?.mode === NO_MODE) {
    return false;
  }
  const draft = batch.moveAside(from);
  try {
    inherit(draft, batch.absolute(path), old);
    const isSameMode =
      batch.recordAt(from)?.mode === batch.recordAt(path)?.mode;
    // A mode that was set at the destination belongs to the name. In a mirror the comparison puts it right.
    Deno.chmodSync(
      draft,
      (isSameMode ? old.mode : batch.recordAt(from)?.mode ?? old.mode) &
        PERMISSIONS,
    );
    const job = { path, old, owner: leaving.takes, draft, isDeletion: false };
    return await displace(batch, job) !== "unsure";
  } finally {
    if (statOf(draft)) renameIfFree(draft, batch.absolute(from));
  }
}

function* filesOf(
  batch: Batch,
  path: string,
  record: LedgerRecord,
): Generator<string> {
  if (record.kind === "file") yield batch.absolute(path);
  else if (record.kind === "folder" && batch.folders.find(path)) {
    for (const [name, child] of record.children) {
      if (!record.marks?.has(name)) {
        yield* filesOf(batch, childOf(path, name), child);
      }
    }
  }
}
