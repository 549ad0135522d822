import type { ProjectFilter } from "../filter/filter.ts";
import { createIgnoreFileFilter } from "../filter/project_filter.ts";
import { sleep } from "../system/condition.ts";
import { errorCode } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { MAX_TEXT_BYTES } from "../system/text.ts";
import { readWhole } from "../tree/file_reader.ts";
import { childOf, IGNORE_FILE, under } from "../tree/paths.ts";
import { FolderReader } from "../tree/read_folder.ts";
import { stampOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";

/** An editor's save leaves the file missing or empty for less than this, and `rm -r` gets on within it. */
const PAUSE_MS = 200;

/** A `sweep` trusts the file's stamp. A `new folder` has no earlier rules to give up. */
export type Occasion = "new folder" | "event" | "sweep";

interface Settings {
  root: string;
  filter: ProjectFilter;
  signal: AbortSignal;
}

/**
 * Keeps a filter up to date with the `.gitignore` files of a tree. `rm -r` may take that file long before the
 * rest, so its rules stay in force while the folder shrinks, and for good if the folder goes.
 */
export class IgnoreFiles {
  /** The rules of files that have gone. They still protect strays from the deletion of a folder around them. */
  readonly former = createIgnoreFileFilter();
  readonly #read = new Map<string, { stamp: number; content: Uint8Array }>();
  /** The folders whose file has just gone, until it is known whether they are going too. */
  readonly #waits = new Map<string, Promise<void>>();
  /** Those that turned out to stay. */
  readonly #staying = new Set<string>();

  constructor(
    private readonly settings: Settings,
    private readonly lookAgain: (path: string) => void,
  ) {}

  has(folder: string): boolean {
    return this.#read.has(folder);
  }

  /** Reads a folder's ignore file, and returns whether the rules have changed. Throws when it cannot be read. */
  update(folder: string, occasion: Occasion): boolean {
    const { root, filter } = this.settings;
    const stat = this.#rulesIn(folder);
    const read = this.#read.get(folder);
    const isStaying = this.#staying.delete(folder);
    if (stat) {
      if (occasion === "sweep" && read?.stamp === stampOf(stat)) return false;
      const path = under(root, childOf(folder, IGNORE_FILE));
      // One byte past the limit is enough for the filter to refuse it.
      const content = readWhole(path, Math.min(stat.size, MAX_TEXT_BYTES + 1));
      const hasChanged = filter.setIgnoreFile(folder, content);
      this.#read.set(folder, { stamp: stampOf(stat), content });
      this.former.setIgnoreFile(folder, null);
      return hasChanged;
    }
    if (!read) return false;
    if (occasion !== "new folder" && !isStaying) {
      if (!this.#waits.has(folder)) {
        this.#waits.set(folder, this.#outwait(folder));
      }
      return false;
    }
    this.#read.delete(folder);
    this.former.setIgnoreFile(folder, read.content);
    return filter.setIgnoreFile(folder, null);
  }

  /** Resolves when the files that are missing now have been decided on. Returns whether there were any. */
  async drain(): Promise<boolean> {
    return (await Promise.all(this.#waits.values())).length > 0;
  }

  /** Null unless the folder has a file with rules. Like git, this takes none through a symlink. */
  #rulesIn(folder: string): Stat | null {
    const stat = statOf(
      under(this.settings.root, childOf(folder, IGNORE_FILE)),
    );
    return stat?.kind === "file" && stat.size > 0 ? stat : null;
  }

  async #outwait(folder: string): Promise<void> {
    const { root, signal } = this.settings;
    const isBack = (): boolean => this.#rulesIn(folder) !== null;
    if (await outwaitRemoval(under(root, folder), isBack, signal)) {
      this.#staying.add(folder);
    }
    this.#waits.delete(folder);
    this.lookAgain(childOf(folder, IGNORE_FILE));
  }
}

/**
 * Waits while a folder whose rules have gone is shrinking. Returns whether it stays, without them. No event comes
 * from an excluded folder, so only counting shows that one is being emptied.
 */
export async function outwaitRemoval(
  path: string,
  areRulesBack: () => boolean,
  signal: AbortSignal,
): Promise<boolean> {
  try {
    for (let last = Infinity;;) {
      await sleep(PAUSE_MS, signal);
      if (areRulesBack() || !statOf(path)) return false;
      const count = await countBelow(path, new Slices(signal));
      if (count >= last) return true;
      last = count;
    }
  } catch (error) {
    // The look that follows reports a folder that cannot be read.
    if (!signal.aborted && errorCode(error) === undefined) throw error;
    return false;
  }
}

/** How many entries can be found below a folder, excluded or not. */
async function countBelow(path: string, slices: Slices): Promise<number> {
  let count = 0;
  try {
    using reader = new FolderReader(path);
    for (const name of reader.names) {
      if (slices.due()) await slices.pause();
      const stat = reader.stat(name);
      if (stat) count++;
      if (stat?.kind === "folder" && !stat.isMountPoint) {
        count += await countBelow(`${path}/${name}`, slices);
      }
    }
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
  }
  return count;
}
