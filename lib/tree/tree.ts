import { type Entry, type Folder, folderOf, lookUp, walk } from "./entry.ts";
import { nameOf, parentOf } from "./paths.ts";
import { UNKNOWN } from "./stamp.ts";
import type { Stat } from "./stat.ts";

/** The source as last seen: every path that takes part, with its version. */
export class Tree {
  readonly root: Folder;
  /** How many entries there are below the root. */
  size = 0;

  /** `onGone` is told of every entry that leaves the tree, those within a folder too. */
  constructor(
    rootStat: Stat,
    private readonly onGone: (entry: Entry, path: string) => void,
  ) {
    this.root = folderOf(rootStat);
  }

  at(path: string): Entry | undefined {
    return lookUp<Entry>(this.root, path);
  }

  /** The deepest entry that lies above a path, and the path one step further down from it. */
  above(path: string): { entry: Entry; next: string } {
    for (let next = path;; next = parentOf(next)) {
      const entry = this.at(parentOf(next));
      if (entry) return { entry, next };
    }
  }

  /** Sets the entry at `path`, which is `name` in `parent`. A new folder comes empty. */
  put(parent: Folder, path: string, name: string, entry: Entry): void {
    this.#forget(parent.children.get(name), path);
    parent.children.set(name, entry);
    this.size++;
    // A folder without a digest has none above it either, so a first scan has nothing to do here.
    if (parent.digest !== UNKNOWN) this.invalidate(path);
  }

  /** Returns what was there. */
  remove(parent: Folder, path: string): Entry | undefined {
    const entry = parent.children.get(nameOf(path));
    parent.children.delete(nameOf(path));
    this.#forget(entry, path);
    this.invalidate(path);
    return entry;
  }

  #forget(entry: Entry | undefined, path: string): void {
    if (!entry) return;
    walk(entry, path, (each, eachPath) => {
      this.size--;
      this.onGone(each, eachPath);
    });
  }

  /** Resets the digests of the folders above a path. */
  invalidate(path: string): void {
    let folder: Entry | undefined = this.root;
    for (const name of path.split("/")) {
      if (folder?.kind !== "folder") return;
      folder.digest = UNKNOWN;
      folder = folder.children.get(name);
    }
  }
}
