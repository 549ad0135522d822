/** Deleting, one entry at a time. */
import type { Ownership } from "../sync/decide.ts";
import { errorCode } from "../system/errors.ts";
import { ifPermitted } from "../system/file_errors.ts";
import {
  childOf,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Result } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { CollisionError } from "./collisions.ts";
import type { Deletion } from "./deleted.ts";
import { displace } from "./displace.ts";
import type { OpenFolder } from "./folders.ts";
import { baselineOf, type LedgerRecord } from "./records.ts";

/** The temporary files of large transfers begin with this. They never hold anything but what was sent. */
export const PARTIAL_PREFIX = `${TEMPORARY_PREFIX}part-`;

/** Removes a file, a link or an empty folder, if that is the decision on what is there now. */
export async function remove(
  batch: Batch,
  path: string,
  isStray: boolean,
): Promise<Result> {
  let parent: OpenFolder | null;
  let stat: Stat | null;
  try {
    parent = batch.folders.find(parentOf(path));
    stat = parent && batch.occupant(parent, path);
  } catch (error) {
    // What is there is another name's, or no such name can exist here.
    if (
      error instanceof CollisionError || errorCode(error) === "ENAMETOOLONG"
    ) return "same";
    throw error;
  }
  if (!parent) return "same";
  if (!stat) {
    batch.site.ledger.remove(parent.record, path);
    return "same";
  }
  const policy = { ...batch.policy, deletesStrays: isStray };
  const decision = await batch.decide(parent, path, null, stat, policy);
  if (decision.do !== "delete") return "unsure";
  const isGone = stat.kind === "folder"
    ? await removeEmptyFolder(batch, parent, path, stat)
    : await removeLeaf(batch, parent, path, stat, decision.takes);
  return isGone ? "done" : "unsure";
}

/** False when a folder has come in its place. */
export async function removeLeaf(
  batch: Batch,
  parent: OpenFolder,
  path: string,
  old: Stat,
  owner: Ownership,
): Promise<boolean> {
  const job = { path, old, owner, draft: null, isDeletion: true };
  const kept = await displace(batch, job);
  if (kept === "unsure") return false;
  noteDeletion(batch, parent, { path, ...kept, folderMode: null });
  return true;
}

/** Removes all that is in a folder, synced or not. What is not sicksync's own copy goes to the trash. */
export async function emptyFolder(batch: Batch, top: string): Promise<void> {
  const policy = { ...batch.policy, deletes: true, deletesStrays: true };
  // Listed first, so that a name which may not be touched stops it before anything has gone.
  for (const path of [...pathsBelow(batch, top)]) {
    if (batch.slices.due()) await batch.slices.pause();
    const parent = batch.folders.find(parentOf(path));
    const stat = parent && statOf(batch.absolute(path));
    if (!parent || !stat) continue;
    if (stat.kind === "folder") {
      await removeEmptyFolder(batch, parent, path, stat);
    } else {
      const decision = await batch.decide(parent, path, null, stat, policy);
      await removeLeaf(
        batch,
        parent,
        path,
        stat,
        decision.do === "delete" ? decision.takes : "theirs",
      );
    }
  }
}

/** Each folder comes after its contents. */
function* pathsBelow(batch: Batch, folder: string): Generator<string> {
  for (const name of readFolder(batch.absolute(folder))) {
    if (name.startsWith(TEMPORARY_PREFIX)) continue;
    const path = childOf(folder, name);
    const stat = statOf(batch.absolute(path));
    if (stat?.isMountPoint) throw Object.assign(new Error(), { code: "EBUSY" });
    if (stat?.kind === "folder") yield* pathsBelow(batch, path);
    yield path;
  }
}

/** False for a folder with anything in it but litter. The sender decides on each of those. */
export async function removeEmptyFolder(
  batch: Batch,
  parent: OpenFolder,
  path: string,
  stat: Stat,
): Promise<boolean> {
  batch.folders.make(path);
  const names = readFolder(batch.absolute(path));
  if (!names.every((name) => name.startsWith(TEMPORARY_PREFIX))) return false;
  for (const name of names) {
    await dropLitter(
      batch,
      `${batch.absolute(path)}/${name}`,
      childOf(path, name),
    );
  }
  batch.folders.close(path);
  try {
    // With the slash, a file that has come in its place is refused.
    Deno.removeSync(`${batch.absolute(path)}/`);
  } catch (error) {
    if (errorCode(error) === "ENOTEMPTY") return false;
    throw error;
  }
  const folderMode = stat.mode & PERMISSIONS;
  noteDeletion(batch, parent, { path, storedAt: null, folderMode });
  return true;
}

function noteDeletion(
  { site }: Batch,
  parent: OpenFolder,
  deletion: Omit<Deletion, "record">,
): void {
  const record = parent.record.children.get(nameOf(deletion.path));
  site.deleted.note({ ...deletion, record: journalled(record) });
  site.ledger.remove(parent.record, deletion.path);
  parent.isTouched = true;
}

function journalled(record: LedgerRecord | undefined): Deletion["record"] {
  if (!record || !baselineOf(record)) return null;
  if (record.kind !== "folder") return record.facts;
  const { kind, stamp, identity, mode, seal, mtime, boundary } = record;
  return { kind, stamp, identity, mode, seal, mtime, boundary };
}

/** Removes a temporary file of the tree, unless a transfer has it locked. */
export async function removeLitter(
  batch: Batch,
  path: string,
): Promise<Result> {
  const absolute = under(batch.site.root.path, path);
  if (!batch.folders.find(parentOf(path)) || isLocked(absolute)) return "same";
  batch.folders.make(parentOf(path)).isTouched = true;
  await dropLitter(batch, absolute, path);
  return "done";
}

/** The same, for a name in the staging folder. */
export async function removeStaged(
  batch: Batch,
  name: string,
): Promise<Result> {
  const absolute = `${batch.site.staging}/${name}`;
  if (!isLocked(absolute)) await dropLitter(batch, absolute, name);
  return "done";
}

function isLocked(absolute: string): boolean {
  const stat = statOf(absolute);
  using file = stat?.kind === "file" && stat.mode & 0o400
    ? Deno.openSync(absolute)
    : null;
  // NFS gives a file that is open for reading only this kind of lock.
  return file !== null && !file.tryLockSync(false);
}

/** A crash may have left a displaced file under the name, so only a transfer's is surely worthless. */
async function dropLitter(
  batch: Batch,
  absolute: string,
  path: string,
): Promise<void> {
  const stat = statOf(absolute);
  const isKept = stat?.kind === "file" &&
    !nameOf(path).startsWith(PARTIAL_PREFIX) &&
    await batch.site.deleted.take(absolute, path, stat.size, batch.slices);
  if (stat && !isKept) ifPermitted(() => Deno.removeSync(absolute));
}
