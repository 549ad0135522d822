import { topmostIn } from "../tree/paths.ts";
import {
  EXACT_SPELLING,
  NOTHING_TRACKED,
  TrackedPaths,
} from "./tracked_paths.ts";

/** What all the repositories of a source track, and which of those files a rule would otherwise leave out. */
export class TrackedFiles {
  /** By the prefix of their folder, which is "" or ends in a slash. */
  readonly #indexes = new Map<string, TrackedPaths>();
  /** Gone from the index and the disk together. They still count, or their deletion would never be synced. */
  readonly #deleted = new Set<string>();
  #sortedDeleted: TrackedPaths | null = NOTHING_TRACKED;
  readonly #overrides = new Set<string>();
  /** The folders below which `#overrides` is out of date. */
  readonly #outdated = new Set<string>();

  constructor(
    private readonly isRuledOut: (path: string, isFolder: boolean) => boolean,
  ) {}

  /** Whether the path is tracked, or is a folder with something tracked in it. */
  covers(path: string, isFolder: boolean): boolean {
    if (this.#indexes.size === 0) return false;
    const isIn = (index: TrackedPaths, rest: string): boolean =>
      index.has(rest) || isFolder && index.hasBelow(rest);
    for (let start = 0; start >= 0;) {
      const index = this.#indexes.get(path.slice(0, start));
      if (index && isIn(index, path.slice(start))) return true;
      start = path.indexOf("/", start) + 1 || -1;
    }
    this.#sortedDeleted ??= new TrackedPaths(
      [...this.#deleted],
      EXACT_SPELLING,
    );
    return isIn(this.#sortedDeleted, path);
  }

  /** Returns whether a verdict has changed. `isDeleted` is asked about each path that the index has lost. */
  setIndex(
    prefix: string,
    index: TrackedPaths,
    isDeleted: (path: string) => boolean,
  ): boolean {
    const old = this.#indexes.get(prefix);
    this.#indexes.set(prefix, index);
    if (!old) {
      this.noteRules(prefix.slice(0, -1));
      return index.below("").length > 0;
    }
    // An entry may be a submodule, which rules for folders match too.
    const ruledOut = (paths: string[]): string[] =>
      paths.map((path) => prefix + path).filter((path) =>
        this.isRuledOut(path, false) || this.isRuledOut(path, true)
      );
    const added = ruledOut(index.without(old));
    const deleted: string[] = [];
    const untracked: string[] = [];
    for (const path of ruledOut(old.without(index))) {
      (isDeleted(path) ? deleted : untracked).push(path);
    }
    for (const path of untracked) this.#overrides.delete(path);
    for (const path of added) {
      if (this.isRuledOut(path, false)) this.#overrides.add(path);
      this.#deleted.delete(path);
    }
    for (const path of deleted) this.#deleted.add(path);
    this.#sortedDeleted = null;
    return added.length + untracked.length > 0;
  }

  /** Returns whether the path counted as deleted. */
  forgetDeleted(path: string): boolean {
    if (!this.#deleted.delete(path)) return false;
    this.#overrides.delete(path);
    this.#sortedDeleted = null;
    return true;
  }

  /** The rules for what lies below a folder have changed. */
  noteRules(folder: string): void {
    if (this.#indexes.size > 0) this.#outdated.add(folder);
  }

  /** The files that are synced only because they are tracked, sorted. Only what has changed is judged again. */
  overrides(): string[] {
    for (const folder of this.#outdated) {
      if (topmostIn(this.#outdated, folder) !== folder) continue;
      this.#review(folder === "" ? "" : `${folder}/`);
    }
    this.#outdated.clear();
    return [...this.#overrides].sort();
  }

  #review(prefix: string): void {
    const judge = (path: string): void => {
      if (this.isRuledOut(path, false)) this.#overrides.add(path);
    };
    for (const path of this.#overrides) {
      if (path.startsWith(prefix)) this.#overrides.delete(path);
    }
    for (const path of this.#deleted) if (path.startsWith(prefix)) judge(path);
    for (const [top, index] of this.#indexes) {
      if (!top.startsWith(prefix) && !prefix.startsWith(top)) continue;
      for (const path of index.below(prefix.slice(top.length))) {
        judge(top + path);
      }
    }
  }
}
