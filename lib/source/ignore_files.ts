import type { ProjectFilter } from "../filter/filter.ts";
import { MAX_TEXT_BYTES } from "../system/text.ts";
import { childOf, IGNORE_FILE, under } from "../tree/paths.ts";
import { readWhole } from "../tree/file_reader.ts";
import { stampOf } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";

/** An ignore file that is missing or empty may be in the middle of a save, or of its folder's removal. */
export const DOUBT_MS = 300;

/**
 * Keeps a filter up to date with the `.gitignore` files of a tree. The rules of a folder that is removed
 * stay in force, so that they still protect what they named at the destination.
 */
export class IgnoreFiles {
  readonly #stamps = new Map<string, number>();
  readonly #doubted = new Map<string, number>();

  constructor(
    private readonly root: string,
    private readonly filter: ProjectFilter,
  ) {}

  has(folder: string): boolean {
    return this.#stamps.has(folder);
  }

  /**
   * Reads a folder's ignore file if it has changed. `doubtful` asks for another call after `DOUBT_MS`, and
   * leaves the rules as they are. Throws when the file cannot be read.
   */
  update(
    folder: string,
    occasion: "new folder" | "event" | "sweep",
  ): "changed" | "same" | "doubtful" {
    const path = under(this.root, childOf(folder, IGNORE_FILE));
    const stat = statOf(path);
    // Like git, take no rules through a symlink.
    const size = stat?.kind === "file" ? stat.size : 0;
    if (size === 0 && this.has(folder) && occasion !== "new folder") {
      const since = this.#doubted.get(folder) ?? performance.now();
      this.#doubted.set(folder, since);
      if (performance.now() - since < DOUBT_MS) return "doubtful";
    }
    this.#doubted.delete(folder);
    if (!stat || size === 0) {
      this.#stamps.delete(folder);
      return this.filter.setIgnoreFile(folder, null) ? "changed" : "same";
    }
    if (occasion === "sweep" && this.#stamps.get(folder) === stampOf(stat)) {
      return "same";
    }
    // One byte past the limit is enough for the filter to refuse it.
    const changed = this.filter.setIgnoreFile(
      folder,
      readWhole(path, Math.min(size, MAX_TEXT_BYTES + 1)),
    );
    this.#stamps.set(folder, stampOf(stat));
    return changed ? "changed" : "same";
  }
}
