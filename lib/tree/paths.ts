/** Paths in a tree are relative to its root, which is "", with one `/` between names. */

/** The longest path, in characters, that travels between machines. */
export const MAX_PATH = 4096;

const MAX_SYSTEM_PATH_BYTES = Deno.build.os === "darwin" ? 1023 : 4095;

/** Whether the system takes an absolute path this long. What lies deeper can be listed, but not opened. */
export function fitsSystem(path: string): boolean {
  return 3 * path.length <= MAX_SYSTEM_PATH_BYTES ||
    new TextEncoder().encode(path).length <= MAX_SYSTEM_PATH_BYTES;
}

/** Files on their way into place start with this. They are never synced. */
export const TEMPORARY_PREFIX = ".sicksync-tmp-";

export const IGNORE_FILE = ".gitignore";

export function childOf(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The absolute path of a path in the tree at `root`. */
export function under(root: string, path: string): string {
  if (path === "") return root;
  return root === "/" ? `/${path}` : `${root}/${path}`;
}

/** Whether `path` is `folder` or lies in it. Both are relative, or both absolute and resolved. */
export function isWithin(path: string, folder: string): boolean {
  if (folder === "" || folder === "/" || path === folder) return true;
  return path.startsWith(folder) && path[folder.length] === "/";
}

/** The topmost of a path and the folders above it that is in a set. */
export function topmostIn(
  set: { size: number; has(path: string): boolean },
  path: string,
): string | undefined {
  if (set.size === 0) return undefined;
  let found: string | undefined;
  for (let each = path;; each = parentOf(each)) {
    if (set.has(each)) found = each;
    if (each === "") return found;
  }
}

/** Whether one of two absolute, resolved paths holds the other. */
export function overlaps(a: string, b: string): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** Where an absolute path lies in the tree at `root`; null when it is outside, or the root itself. */
export function placeIn(root: string, path: string): string | null {
  if (path === root || !isWithin(path, root)) return null;
  return path.slice(root === "/" ? 1 : root.length + 1);
}

const EMPTY_OR_DOTS = /(?:^|\/)\.{0,2}(?:\/|$)/;

/** Whether a path names something strictly below a root: not absolute, no `.` or `..`, no NUL. */
export function isSafePath(path: string): boolean {
  return !EMPTY_OR_DOTS.test(path) && !path.includes("\0");
}
