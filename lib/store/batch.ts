import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { childOf, nameOf, parentOf, under } from "../tree/paths.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Applied, Result } from "../wire/methods.ts";
import { assertNoCollision } from "./collisions.ts";
import { Folders, type OpenFolder } from "./folders.ts";
import type { Ledger } from "./ledger.ts";
import { isOurs } from "./records.ts";
import type { Root } from "./root.ts";
import type { Trash } from "./trash.ts";

/** One open destination. */
export interface Site {
  root: Root;
  ledger: Ledger;
  trash: Trash;
  mayDelete: boolean;
  signal: AbortSignal;
}

/** What the steps of one batch share. */
export class Batch {
  readonly folders: Folders;
  readonly slices: Slices;
  readonly trashed: Applied["trashed"] = { count: 0, examples: [], folder: "" };

  constructor(readonly site: Site) {
    this.folders = new Folders(site.root.path, site.ledger);
    this.slices = new Slices(site.signal);
  }

  /** The absolute path of something that a sender may touch. */
  absolute(path: string): string {
    if (this.site.root.isReserved(path)) {
      throw new Error("sicksync keeps that name for itself. Exclude it");
    }
    return under(this.site.root.path, path);
  }

  /** The absolute path for a temporary file beside `path`, in a folder that is ready for it. */
  beside(path: string, name: string): string {
    this.absolute(path);
    this.folders.make(parentOf(path)).isTouched = true;
    return under(this.site.root.path, childOf(parentOf(path), name));
  }

  /** What is at a path under that very name. */
  occupant(parent: OpenFolder, path: string): Stat | null {
    const absolute = this.absolute(path);
    const stat = statOf(absolute);
    if (stat && !isOurs(parent.record.children.get(nameOf(path)), stat)) {
      assertNoCollision(absolute, stat);
    }
    return stat;
  }
}

/** Takes a step for each item, under the ledger's lock. One that fails does not stop the next. */
export function inBatch<Item>(
  site: Site,
  items: Item[],
  step: (batch: Batch, item: Item) => Result | Promise<Result>,
): Promise<Applied> {
  return site.ledger.update(async () => {
    site.root.assertUnchanged();
    const batch = new Batch(site);
    const exceptions: Applied["exceptions"] = [];
    try {
      for (const [index, item] of items.entries()) {
        if (batch.slices.due()) await batch.slices.pause();
        try {
          const result = await step(batch, item);
          if (result !== "done") {
            exceptions.push({ index, result, message: "" });
          }
        } catch (error) {
          site.signal.throwIfAborted();
          exceptions.push({
            index,
            result: "failed",
            message: describeFileError(error),
          });
        }
      }
    } finally {
      batch.folders.close();
    }
    return {
      exceptions,
      madeParents: batch.folders.madeParents,
      trashed: batch.trashed,
    };
  });
}
