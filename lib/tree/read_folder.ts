import { closeFolder, namesIn, openFolder } from "./native_folder.ts";
import { type Stat, statIn, statOf } from "./stat.ts";

/**
 * An open folder. Callers take each name's `stat` when they get to it, so that a long folder can be
 * gone through in slices without acting on stale facts.
 */
export class FolderReader implements Disposable {
  /** In no order. */
  readonly names: string[];
  readonly #descriptor: number | null;

  constructor(private readonly path: string) {
    this.#descriptor = Deno.build.os === "linux" ? openFolder(path) : null;
    try {
      this.names = this.#descriptor === null
        ? Array.from(Deno.readDirSync(path), ({ name }) => name)
        : namesIn(this.#descriptor);
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  /** Like `statOf`, without the kernel walking the folder's own path again. */
  stat(name: string): Stat | null {
    const stat = this.#descriptor === null
      ? undefined
      : statIn(this.#descriptor, name);
    return stat !== undefined ? stat : statOf(`${this.path}/${name}`);
  }

  [Symbol.dispose](): void {
    if (this.#descriptor !== null) closeFolder(this.#descriptor);
  }
}

/** The names in a folder, in no order. */
export function readFolder(path: string): string[] {
  using folder = new FolderReader(path);
  return folder.names;
}

/**
 * Whether a listed name that `statOf` cannot find is one that is not UTF-8, as opposed to one that has
 * just gone: a listing has U+FFFD in place of the bad bytes, and the result cannot be opened.
 */
export function isMangled(name: string): boolean {
  return name.includes("\ufffd");
}
