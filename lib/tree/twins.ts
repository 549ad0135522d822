import type { Folder } from "./entry.ts";
import { nameOf, parentOf } from "./paths.ts";
import type { Tree } from "./tree.ts";

const fold = (name: string): string => name.normalize("NFD").toLowerCase();

/** The other names in a folder that differ from this one only in case or Unicode form. */
export function twinsIn({ children }: Folder, name: string): string[] {
  const folded = fold(name);
  // The length is much cheaper to compare, and for a plain name it has to be equal.
  const isPlain = /^[ -~]*$/.test(name);
  return children.keys().filter((other) =>
    (!isPlain || other.length === name.length) && other !== name &&
    fold(other) === folded
  ).toArray();
}

/** Whether a name on the way to a path has a twin. */
export function hasTwin(tree: Tree, path: string): boolean {
  if (path === "") return false;
  const folder = tree.at(parentOf(path));
  return folder?.kind === "folder" &&
      twinsIn(folder, nameOf(path)).length > 0 ||
    hasTwin(tree, parentOf(path));
}
