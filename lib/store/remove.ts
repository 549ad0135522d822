/** Everything that destroys. Whatever sicksync did not write goes to the trash before it is replaced or removed. */
import { errorCode } from "../system/errors.ts";
import {
  childOf,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Result } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { CollisionError } from "./collisions.ts";
import type { OpenFolder } from "./folders.ts";
import { isOurs } from "./records.ts";

const EXAMPLES = 5;

/**
 * Makes it safe to rename over `old`. False for a folder with things in it that the sender has to judge.
 * `isEqual` tells whether the old has the content of the new, and so need not be kept.
 */
export async function makeWay(
  batch: Batch,
  parent: OpenFolder,
  path: string,
  old: Stat,
  isEqual?: () => boolean,
): Promise<boolean> {
  const { site, trashed } = batch;
  if (old.kind === "folder") {
    if (site.mayDelete || readFolder(batch.absolute(path)).length === 0) {
      return await removeFolder(batch, parent, path);
    }
    throw new Error(
      "a folder is in its place, and deleting is turned off. Remove the folder at the destination",
    );
  }
  if (
    old.kind === "special" ||
    isOurs(parent.record.children.get(nameOf(path)), old) || holds(isEqual)
  ) return true;
  trashed.folder ||= site.trash.newLot();
  await site.trash.keep(trashed.folder, path, old);
  if (trashed.count++ < EXAMPLES) trashed.examples.push(path);
  return true;
}

/** What cannot be read cannot be shown to be equal. */
function holds(test?: () => boolean): boolean {
  try {
    return test?.() ?? false;
  } catch {
    return false;
  }
}

export async function remove(batch: Batch, path: string): Promise<Result> {
  if (!batch.site.mayDelete) throw new Error("deleting is turned off");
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
  if (stat?.kind === "folder") {
    return await removeFolder(batch, parent, path) ? "done" : "unsure";
  }
  if (stat) await removeLeaf(batch, parent, path, stat);
  else batch.site.ledger.remove(parent.record, path);
  return stat ? "done" : "same";
}

export async function removeLeaf(
  batch: Batch,
  parent: OpenFolder,
  path: string,
  stat: Stat,
): Promise<void> {
  await makeWay(batch, parent, path, stat);
  unlink(batch, parent, path);
}

function unlink(batch: Batch, parent: OpenFolder, path: string): void {
  Deno.removeSync(under(batch.site.root.path, path));
  parent.isTouched = true;
  batch.site.ledger.remove(parent.record, path);
}

/** Removes what the ledger knows of in a folder, and the folder if that was all. */
async function removeFolder(
  batch: Batch,
  parent: OpenFolder,
  path: string,
): Promise<boolean> {
  const folder = batch.folders.make(path);
  let isEmpty = true;
  for (const name of readFolder(batch.absolute(path))) {
    if (batch.slices.due()) await batch.slices.pause();
    const kind = folder.record.children.get(name)?.kind;
    if (name.startsWith(TEMPORARY_PREFIX)) {
      unlink(batch, folder, childOf(path, name));
    } else if (kind === undefined || kind === "left") isEmpty = false;
    else {
      // A failure here comes up again, under its own path, when the sender has looked at what is left.
      const result = await remove(batch, childOf(path, name)).catch(() =>
        "failed"
      );
      if (result === "unsure" || result === "failed") isEmpty = false;
    }
  }
  batch.site.signal.throwIfAborted();
  if (!isEmpty) return false;
  batch.folders.leave(path);
  unlink(batch, parent, path);
  return true;
}

/** Removes a temporary file unless a transfer, in any process, has it locked. */
export function removeLitter(batch: Batch, path: string): Result {
  const parent = batch.folders.find(parentOf(path));
  const absolute = under(batch.site.root.path, path);
  const stat = parent && statOf(absolute);
  if (!parent || !stat) return "same";
  using file = stat.kind === "file" && stat.mode & 0o400
    ? Deno.openSync(absolute)
    : null;
  if (file && !file.tryLockSync(true)) return "same";
  unlink(batch, parent, path);
  return "done";
}
