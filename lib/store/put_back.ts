/** Undoes deletions, with their baselines, after they turn out to have been a source on its way out. */
import { parentOf, TEMPORARY_PREFIX } from "../tree/paths.ts";
import { sealOf, UNKNOWN } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import type { Reply } from "../wire/methods.ts";
import { type Batch, inBatch, type Site } from "./batch.ts";
import type { Deletion } from "./deleted.ts";
import { moveEntry } from "./keep.ts";
import { LeafRecord } from "./leaf_record.ts";
import { renameIfFree } from "./native_rename.ts";
import { folderRecord } from "./records.ts";

/** Puts back what was deleted since a time, wherever the name is still free. `afterwards` is run in the same batch. */
export async function putBack(
  site: Site,
  since: number,
  afterwards?: (batch: Batch) => Promise<void>,
): Promise<Reply<"putBack">> {
  const counts = { restored: 0, lost: 0 };
  await inBatch(site, [since], async (batch) => {
    for (const deletion of site.deleted.takeSince(since)) {
      if (batch.slices.due()) await batch.slices.pause();
      if (deletion.path.includes(TEMPORARY_PREFIX)) continue;
      const [outcome] = await Promise.allSettled([restore(batch, deletion)]);
      if (outcome.status === "rejected") counts.lost++;
      else if (outcome.value) counts[outcome.value]++;
    }
    await afterwards?.(batch);
    return "done" as const;
  });
  return counts;
}

/** Says how a file is to be counted. */
async function restore(
  batch: Batch,
  { path, storedAt, record, folderMode }: Deletion,
): Promise<"restored" | "lost" | null> {
  const { folders, site: { ledger } } = batch;
  const target = batch.absolute(path);
  const parent = folders.make(parentOf(path));
  if (statOf(target)) return null;
  parent.isTouched = true;
  if (folderMode !== null) {
    folders.create(parent, path, 0o700);
    Deno.chmodSync(target, folderMode);
    if (record?.kind === "folder") {
      ledger.put(parent.record, path, folderRecord(record));
    }
    return null;
  }
  const kept = storedAt === null ? null : statOf(storedAt);
  if (storedAt === null || !kept) return "lost";
  const draft = batch.temporaryBeside(path);
  await moveEntry(storedAt, draft, kept);
  if (!renameIfFree(draft, target)) {
    await moveEntry(draft, storedAt, kept);
    return null;
  }
  if (record && record.kind !== "folder") {
    // A record from version 1 has no hash to vouch for it, and what was ours has stayed so in our own store.
    const isOurs = record.hash === UNKNOWN &&
      storedAt.startsWith(`${batch.site.deleted.lots.folder}/`);
    const stat = isOurs && statOf(target);
    const seal = stat ? sealOf(stat) : UNKNOWN;
    ledger.put(parent.record, path, new LeafRecord({ ...record, seal }));
  }
  return "restored";
}
