import { isMissing } from "../system/errors.ts";
import { childOf, under } from "../tree/paths.ts";
import { closeFolder, namesIn, openFolder } from "../tree/native_folder.ts";
import { isMangled } from "../tree/read_folder.ts";
import { statOf } from "../tree/stat.ts";
import type { Rules } from "./rules.ts";

export interface Found {
  path: string;
  isFolder: boolean;
  excluded: boolean;
  /** A folder of another file system, which the walk stays out of. */
  isMountPoint: boolean;
}

export interface Walk {
  root: string;
  rules: Rules;
  oneFileSystem: boolean;
  /** Called before a folder is read. */
  enter?(folder: string): void;
  /** Called for what cannot be read or named; the walk goes on unless it throws. */
  trouble(path: string, error: unknown): void;
}

/** The error that `trouble` gets for a name that is not UTF-8. */
export const BAD_NAME = new Error("its name is not UTF-8. Rename it");

/** Values of `d_type`. Some file systems tell none. */
const [UNKNOWN, FOLDER] = [0, 4];

/**
 * Visits `start` and all below it that the rules let a walk reach, each folder before its content.
 * A name is looked at only where its folder's listing does not tell enough.
 */
export function walk(
  start: string,
  how: Walk,
  visit: (found: Found) => void,
): void {
  const device = how.oneFileSystem ? statOf(how.root)?.dev : undefined;
  const paths = [start];
  const types = [UNKNOWN];
  for (let path; (path = paths.pop()) !== undefined;) {
    const type = types.pop();
    let isFolder = type === FOLDER;
    let isMountPoint = false;
    if (
      type === UNKNOWN || (isFolder && device !== undefined) || isMangled(path)
    ) {
      const absolute = under(how.root, path);
      const stat = guarded(how, path, () => statOf(absolute));
      if (!stat) {
        if (isMangled(path)) how.trouble(path, BAD_NAME);
        continue;
      }
      isFolder = stat.kind === "folder";
      isMountPoint = isFolder && device !== undefined && stat.dev !== device;
    }
    visit({
      path,
      isFolder,
      excluded: how.rules.excludes(path, isFolder),
      isMountPoint,
    });
    if (!isFolder || isMountPoint || !how.rules.walks(path)) continue;
    how.enter?.(path);
    const absolute = under(how.root, path);
    guarded(how, path, () => pushEntries(absolute, path, paths, types));
  }
}

/** Pushes a folder's entries so that they are popped in the order of their names. */
function pushEntries(
  absolute: string,
  folder: string,
  paths: string[],
  types: number[],
): void {
  const descriptor = openFolder(absolute);
  try {
    const listed: number[] = [];
    const names = namesIn(descriptor, listed);
    const order = names.map((_, index) => index).sort((a, b) =>
      names[a] < names[b] ? 1 : -1
    );
    for (const index of order) {
      paths.push(childOf(folder, names[index]));
      types.push(listed[index]);
    }
  } finally {
    closeFolder(descriptor);
  }
}

function guarded<T>(how: Walk, path: string, read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (!isMissing(error)) how.trouble(path, error);
    return null;
  }
}
