/**
 * The names in a folder, in no order. Callers take each name's `statOf` when they get to it, so that
 * a long folder can be read in slices without acting on stale facts.
 */
export function readFolder(path: string): string[] {
  const names: string[] = [];
  for (const entry of Deno.readDirSync(path)) names.push(entry.name);
  return names;
}

/**
 * Whether a listed name that `statOf` cannot find is one that is not UTF-8, as opposed to one that has
 * just gone: the runtime puts U+FFFD in place of the bad bytes, and cannot open the result.
 */
export function isMangled(name: string): boolean {
  return name.includes("\ufffd");
}
