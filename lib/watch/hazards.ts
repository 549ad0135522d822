import { unlessRefused } from "../system/file_errors.ts";
import { isWithin } from "../tree/paths.ts";

/** How much of the excluded tree Deno.watchFs may walk and watch in vain. */
const EXCLUDED_FOLDERS = 64;
const EXCLUDED_ENTRIES = 1000;

/** Judges whether what a scan passes over is safe to leave under a recursive Deno.watchFs. */
export class Hazards {
  readonly #surveyed = new Set<string>();
  #entries = 0;

  constructor(private readonly root: string) {}

  /** The watcher follows a link: into a folder when it starts, and into a pipe for ever. */
  inSymlink(path: string): boolean {
    const target = unlessRefused(() => Deno.statSync(`${this.root}/${path}`));
    return target !== null && !target.isFile;
  }

  /** Looks through an excluded folder, but only until the excluded tree as a whole proves too big. */
  inExcludedFolder(folder: string): boolean {
    if (this.#surveyed.has(folder)) return false;
    if (this.#surveyed.add(folder).size > EXCLUDED_FOLDERS) return true;
    return unlessRefused(() => {
      for (const entry of Deno.readDirSync(`${this.root}/${folder}`)) {
        if (this.#inEntry(`${folder}/${entry.name}`, entry)) return true;
      }
      return false;
    }) ?? false;
  }

  /** Something else may have this path now, so what was seen below it no longer holds. */
  forget(path: string): void {
    if (!this.#surveyed.has(path)) return;
    for (const folder of this.#surveyed) {
      if (isWithin(folder, path)) this.#surveyed.delete(folder);
    }
  }

  /** Counts an event in an excluded folder, since the watcher works for each. */
  inExcludedEvent(path: string): boolean {
    const info = unlessRefused(() => Deno.lstatSync(`${this.root}/${path}`));
    return this.#inEntry(path, info);
  }

  #inEntry(path: string, kind: Omit<Deno.DirEntry, "name"> | null): boolean {
    if (++this.#entries > EXCLUDED_ENTRIES) return true;
    if (kind === null || kind.isFile) return false;
    if (kind.isDirectory) return this.inExcludedFolder(path);
    return !kind.isSymlink || this.inSymlink(path);
  }
}
