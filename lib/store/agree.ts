import { unlessRefused } from "../system/file_errors.ts";
import { nameOf, parentOf, under } from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import type { Result } from "../wire/methods.ts";
import type { Agreement } from "../wire/pulling.ts";
import type { Batch } from "./batch.ts";
import type { Records } from "./ledger.ts";
import {
  type FolderRecord,
  folderRecord,
  MADE_ON_THE_WAY,
  recordAt,
  recordOf,
} from "./records.ts";

import { sealIfAtRest } from "./seal.ts";

/**
 * Records what the source has taken over from this side, or has found to be equal. It holds whatever has become of
 * the file since, so the disk has a say only in the seal.
 */
export function agree(
  { folders, site: { ledger, root } }: Batch,
  { path, expects, baseline }: Agreement,
): Result {
  const former = recordAt(ledger.root, path);
  const staysFolder = former?.kind === "folder" && baseline?.kind === "folder";
  if (!staysFolder && (former?.stamp ?? UNKNOWN) !== expects) return "same";
  if (!staysFolder) folders.close(path);
  if (!baseline) {
    const parent = recordAt(ledger.root, parentOf(path));
    if (parent?.kind === "folder") ledger.remove(parent, path);
    return "same";
  }
  const record = recordOf(baseline);
  if (record.kind !== "folder" && record.seal !== UNKNOWN) {
    // A seal covers the inode, so the file that it fits is the right one however the path has led to it.
    const stat = unlessRefused(() => statOf(under(root.path, path)));
    if (!stat || sealIfAtRest(stat) !== record.seal) record.breakSeal();
  }
  ledger.put(folderOnRecord(ledger, parentOf(path)), path, record);
  return "same";
}

function folderOnRecord(ledger: Records, path: string): FolderRecord {
  if (path === "") return ledger.root;
  const parent = folderOnRecord(ledger, parentOf(path));
  const record = parent.children.get(nameOf(path));
  if (record?.kind === "folder" && record.stamp !== UNKNOWN) return record;
  ledger.put(parent, path, folderRecord({ stamp: MADE_ON_THE_WAY }));
  return folderOnRecord(ledger, path);
}
