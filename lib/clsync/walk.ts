import { isMissing } from "../system/errors.ts";
import { childOf, under } from "../tree/paths.ts";
import { isMangled, readFolder } from "../tree/read_folder.ts";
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

/** Yields `start` and all below it that the rules let a walk reach, each folder before its content. */
export function* walk(start: string, how: Walk): Generator<Found> {
  const device = how.oneFileSystem ? statOf(how.root)?.dev : undefined;
  const stack = [start];
  for (let path; (path = stack.pop()) !== undefined;) {
    const absolute = under(how.root, path);
    const stat = guarded(how, path, () => statOf(absolute));
    if (!stat) {
      if (isMangled(path)) how.trouble(path, BAD_NAME);
      continue;
    }
    const isFolder = stat.kind === "folder";
    const isMountPoint = isFolder && device !== undefined &&
      stat.dev !== device;
    yield {
      path,
      isFolder,
      excluded: how.rules.excludes(path, isFolder),
      isMountPoint,
    };
    if (!isFolder || isMountPoint || !how.rules.walks(path)) continue;
    how.enter?.(path);
    const names = guarded(how, path, () => readFolder(absolute)) ?? [];
    for (const name of names.sort().reverse()) stack.push(childOf(path, name));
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
