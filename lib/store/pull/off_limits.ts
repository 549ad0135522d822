/** What no destination may write here, because it would decide what runs on this machine or what leaves it. */
import { isWithin, parentOf, placeIn } from "../../tree/paths.ts";
import { resolveLinks } from "../../tree/resolve_links.ts";

const NAMES = new Set([
  ".git",
  "git~1",
  ".hg",
  "hg~1",
  ".svn",
  "svn~1",
  ".dirsync",
  ".sicksync-config.json",
]);

/** Spells alike all names that some file system takes for one. HFS+ skips invisible characters, and NTFS dots at the end. */
export function fold(path: string): string {
  const plain = /^[ -~]*$/.test(path)
    ? path
    : path.normalize("NFKD").replace(/\p{Default_Ignorable_Code_Point}/gu, "")
      .toLowerCase().toUpperCase();
  return plain.toLowerCase().replace(/(?<=[^/])[. ]+(?=\/|$)/g, "");
}

export function isOffLimitsName(name: string): boolean {
  return NAMES.has(fold(name));
}

export class OffLimits {
  /** Folded, and relative to the root. */
  readonly #places: string[];

  /** `places` are absolute: the project's own files, and folders that syncing writes to. `roots` are the source's spellings. */
  constructor(roots: string[], places: string[]) {
    const spellings = places.flatMap((place) => [place, ...resolved(place)]);
    this.#places = [
      ...new Set(
        spellings.flatMap((place) =>
          roots.flatMap((root) => placeIn(root, place) ?? [])
        ),
      ),
    ].map(fold);
  }

  has(path: string): boolean {
    const folded = fold(path);
    return folded.split("/").some((name) => NAMES.has(name)) ||
      this.#places.some((place) => isWithin(folded, place));
  }

  /** A link at such a path would lead to another file of that name. */
  isOnTheWay(path: string): boolean {
    const folded = fold(path);
    return this.#places.some((place) => isWithin(parentOf(place), folded));
  }
}

/** What cannot be resolved cannot be read either. */
function resolved(place: string): string[] {
  try {
    return [resolveLinks(place)];
  } catch {
    return [];
  }
}
