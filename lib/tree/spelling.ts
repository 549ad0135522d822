import { nameOf, parentOf } from "./paths.ts";
import { readFolder } from "./read_folder.ts";
import { type Stat, statOf } from "./stat.ts";

const MAX_NAME_BYTES = 255;

/**
 * Whether `stat`, found at an absolute path, really belongs to another name: some file systems take names
 * that differ only in case or Unicode form for one.
 */
export function isOtherSpelling(path: string, stat: Stat): boolean {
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
  // Where names are exact this one call settles it, and the folder need not be read.
  if (
    variant === undefined || statOf(`${folder}/${variant}`)?.kind !== stat.kind
  ) return false;
  return !readFolder(folder || "/").includes(name);
}
