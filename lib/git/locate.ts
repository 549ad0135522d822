import { basename, dirname, join, relative, resolve } from "node:path";
import { errorCode, UserError } from "../system/errors.ts";
import { decodeText, readSmallFile } from "../system/text.ts";
import type { FileStamps } from "./file_stamps.ts";

export const GIT_FOLDER = ".git";

/** Where the parts of a repository are. */
export interface Location {
  /** The top of the work tree. */
  top: string;
  /** The way from there to the folder that was asked about, with a slash at its end; or "". */
  lead: string;
  /** Holds the index and HEAD. */
  gitFolder: string;
  /** Holds the config and `info/exclude`, which linked worktrees share. */
  commonFolder: string;
}

/** The text of one of git's own files, or "" if it cannot be read. */
export function readGitFile(path: string, stamps: FileStamps): string {
  if (stamps.note(path)?.kind !== "file") return "";
  try {
    return decodeText(readSmallFile(path) ?? new Uint8Array());
  } catch (error) {
    if (error instanceof UserError) return "";
    throw error;
  }
}

function locateAt(
  top: string,
  lead: string,
  stamps: FileStamps,
): Location | null {
  let gitFolder = join(top, GIT_FOLDER);
  const kind = stamps.note(gitFolder)?.kind;
  if (kind === "file") {
    const named = /^gitdir: (.+)/.exec(readGitFile(gitFolder, stamps))?.[1];
    if (!named) return null;
    gitFolder = resolve(top, named);
  } else if (kind !== "folder") return null;
  if (!stamps.exists(join(gitFolder, "HEAD"))) return null;
  const common = readGitFile(join(gitFolder, "commondir"), stamps).trimEnd();
  const commonFolder = resolve(gitFolder, common);
  const isComplete = ["objects", "refs"].every((name) =>
    stamps.exists(join(commonFolder, name))
  );
  return isComplete ? { top, lead, gitFolder, commonFolder } : null;
}

/** Finds the repository that begins at a folder or, with `searchesUp`, above it. It starts no process. */
export function locate(
  folder: string,
  searchesUp: boolean,
  stamps: FileStamps,
): Location | null {
  let real = folder;
  try {
    real = Deno.realPathSync(folder);
  } catch (error) {
    // The scan reports a folder that cannot be reached.
    if (errorCode(error) === undefined) throw error;
  }
  for (let top = real; basename(top) !== GIT_FOLDER; top = dirname(top)) {
    const lead = top === real ? "" : `${relative(top, real)}/`;
    const location = locateAt(top, lead, stamps);
    if (location || !searchesUp || top === "/") return location;
  }
  return null;
}
