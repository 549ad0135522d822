import { errorCode } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { parentOf } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import type { Result } from "../wire/methods.ts";
import { type Batch, inBatch, type Site } from "./batch.ts";
import type { Ledger } from "./ledger.ts";
import { namesIn } from "./lots.ts";
import { removeLitter, removeStaged } from "./remove.ts";
import type { Survey } from "./survey.ts";

/** Clears away what a survey met and nobody needs, and what has been kept long enough. */
export async function tidy(
  site: Site & { ledger: Ledger },
  survey: Survey,
): Promise<void> {
  const [litter, missing, mistimed] = [
    survey.litter,
    survey.missing,
    survey.mistimed,
  ].map((paths) => {
    const taken = [...paths];
    paths.clear();
    return taken;
  });
  // A root that is only pulled from may be in the middle of another source's batch.
  const isWrittenTo = site.policy.to !== "here";
  if (isWrittenTo && litter.length > 0) {
    await inBatch(site, litter, removeLitter);
  }
  site.spent?.drop();
  const staged = isWrittenTo ? namesIn(site.staging) : [];
  if (staged.length > 0) await inBatch(site, staged, removeStaged);
  site.placement.isFirstCopy = false;
  if (missing.length > 0) await inBatch(site, missing, forgetIfMissing);
  if (mistimed.length > 0) await inBatch(site, mistimed, restoreTime);
  const { root, ledger } = site;
  const { owner } = ledger;
  if (
    owner && owner.rootIdentity !== root.identity && root.fileSystem !== "local"
  ) {
    // The root has got a new identity under way, as on an overlay.
    await ledger.assign(
      { ...owner, rootIdentity: root.identity },
      owner.rootIdentity,
    );
  }
  try {
    site.trash.expire();
    await site.deleted.expire(new Slices(site.signal));
  } catch (error) {
    // It is not ours to drop. Keeping it harms nothing.
    if (errorCode(error) === undefined) throw error;
  }
}

function forgetIfMissing(batch: Batch, path: string): Result {
  const parent = batch.folders.find(parentOf(path));
  if (parent && !statOf(batch.absolute(path))) {
    batch.site.ledger.remove(parent.record, path);
  }
  return "same";
}

function restoreTime(batch: Batch, path: string): Result {
  const folder = batch.folders.find(path);
  if (folder) folder.isTouched = true;
  return "same";
}
