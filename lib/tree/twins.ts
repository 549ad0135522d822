import { nameOf, parentOf } from "./paths.ts";
import type { Tree } from "./tree.ts";

const fold = (name: string): string => name.normalize("NFD").toLowerCase();

/** Whether a name on the way to a path has a neighbour that differs from it only in case or Unicode form. */
export function hasTwin(tree: Tree, path: string): boolean {
  if (path === "") return false;
  const [folder, name] = [tree.at(parentOf(path)), nameOf(path)];
  return folder?.kind === "folder" &&
      folder.children.keys().some((other) =>
        other !== name && fold(other) === fold(name)
      ) ||
    hasTwin(tree, parentOf(path));
}
