import { nameOf, parentOf } from "./paths.ts";
import { readFolder } from "./read_folder.ts";
import { type Stat, statOf } from "./stat.ts";

const MAX_NAME_BYTES = 255;

/**
 * Whether the file system may take names that differ only in case or Unicode form for one, given what was found at
 * an absolute path. Where names are exact this one call settles it.
 */
export function mayFold(path: string, stat: Stat): boolean {
  const folder = parentOf(path);
  const name = nameOf(path);
  const variant = [
    name.toLowerCase(),
    name.toUpperCase(),
    name.normalize("NFC"),
    name.normalize("NFD"),
  ]
    .find((other) =>
      other !== name && new TextEncoder().encode(other).length <= MAX_NAME_BYTES
    );
  return variant !== undefined &&
    statOf(`${folder}/${variant}`)?.kind === stat.kind;
}

/** Whether `stat`, found at an absolute path, really belongs to another name. Where names fold it reads the folder. */
export function isOtherSpelling(path: string, stat: Stat): boolean {
  return mayFold(path, stat) &&
    !readFolder(parentOf(path) || "/").includes(nameOf(path));
}
