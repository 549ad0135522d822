/** Tells whether a root is the folder that its ledger is about. Nothing is ever written into a root to mark it. */
import { errorCode } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { childOf, under } from "../tree/paths.ts";
import { identityOf, UNKNOWN } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import { fileSystemKind } from "../tree/file_system.ts";
import { CallError } from "../wire/messages.ts";
import { readHash } from "./read_hash.ts";
import type { LeafRecord } from "./leaf_record.ts";
import { type FolderRecord, isSealed } from "./records.ts";
import type { Root } from "./root.ts";

const SAMPLES = 32;
const SAMPLES_A_FOLDER = 4;
/** A larger file is taken at its size. */
const MAX_HASHED_BYTES = 1 << 20;

/** Whether the root, whose identity is not the one on record, is shown by its files to be the same folder. */
export async function isRecognized(
  path: string,
  records: FolderRecord,
): Promise<boolean> {
  const kind = fileSystemKind(path);
  // There a new identity is a new folder, even if it is a copy of the old one.
  if (kind === "local") return false;
  const sample = sampleOf(records);
  let matches = 0;
  for (const [file, record] of sample) {
    // On an overlay the files keep their inodes, so content would only mistake a copy for the original.
    if (await isThere(under(path, file), record, kind !== "overlay")) matches++;
  }
  return matches > 0 && 2 * matches >= sample.length;
}

/** Throws when the folder is no longer the one that the guards looked at. */
export async function assertSameRoot(
  root: Root,
  records: FolderRecord,
): Promise<void> {
  const stat = statOf(root.path);
  if ((stat ? identityOf(stat) : 0) === root.identity) return;
  if (stat && root.stat) {
    const wasCopiedUp = root.fileSystem === "overlay" &&
      stat.dev === root.stat.dev && stat.ino === root.stat.ino &&
      sampleOf(records).every(([, { seal }]) => seal === UNKNOWN);
    if (wasCopiedUp || await isRecognized(root.path, records)) {
      return root.take(stat);
    }
  }
  throw new CallError(
    "reopen",
    `${root.path} was ${stat ? "replaced" : "removed"}`,
  );
}

function sampleOf(root: FolderRecord): [string, LeafRecord][] {
  const sample: [string, LeafRecord][] = [];
  const folders: [string, FolderRecord][] = [["", root]];
  for (const [path, folder] of folders) {
    const most = Math.min(SAMPLES, sample.length + SAMPLES_A_FOLDER);
    for (const [name, record] of folder.children) {
      if (record.kind === "folder") folders.push([childOf(path, name), record]);
      else if (sample.length < most) sample.push([childOf(path, name), record]);
    }
    if (sample.length === SAMPLES) break;
  }
  return sample;
}

async function isThere(
  path: string,
  record: LeafRecord,
  byContent: boolean,
): Promise<boolean> {
  try {
    const stat = statOf(path);
    if (stat && isSealed(record, stat)) return true;
    if (!byContent && record.seal !== UNKNOWN) return false;
    if (stat?.kind !== record.kind || record.hash === UNKNOWN) return false;
    return stat.size > MAX_HASHED_BYTES
      ? stat.size === record.size
      : await readHash(path, stat, new Slices()) === record.hash;
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return false;
  }
}
