import { unlessRefused } from "../system/file_errors.ts";
import { identityOf, stampOf } from "../tree/stamp.ts";
import { clockStep, type Stat, statOf } from "../tree/stat.ts";

/** As for git, what cannot be reached is not there. */
function reach(path: string): Stat | null {
  return unlessRefused(() => statOf(path, true));
}

function versionOf(stat: Stat | null): number {
  if (!stat || stat.kind === "special") return 0;
  return stat.kind === "folder" ? identityOf(stat) : stampOf(stat);
}

/** The files that an answer rests on, with the versions that they had before it was worked out. */
export class FileStamps {
  readonly #versions = new Map<string, number>();

  /** Call it before reading the file. Symlinks are followed. */
  note(path: string): Stat | null {
    const stat = reach(path);
    // A second write within one step of the clock may leave the same stamp, and NaN equals none.
    const isTooFresh = stat?.kind === "file" &&
      Math.abs(Date.now() - stat.ctime) < clockStep(stat);
    if (!this.#versions.has(path)) {
      this.#versions.set(path, isTooFresh ? NaN : versionOf(stat));
    }
    return stat;
  }

  /** Like `note`, for a file of which it matters only that it has come. */
  exists(path: string): boolean {
    return (reach(path) ?? this.note(path)) !== null;
  }

  haveChanged(): boolean {
    for (const [path, version] of this.#versions) {
      if (versionOf(reach(path)) !== version) return true;
    }
    return false;
  }
}
