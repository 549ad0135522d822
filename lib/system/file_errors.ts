import { describeError, errorCode } from "./errors.ts";

const ADVICE: Record<string, string> = {
  EACCES: "permission denied. Check the owner and mode of it and of its folder",
  EPERM: "not permitted. Check its owner and attributes",
  ENOSPC: "the disk is full (no space left on device). Free some space",
  EROFS: "the file system is read-only. Mount it for writing",
  ENAMETOOLONG:
    "the name is too long for the file system. Shorten or exclude it",
  EBUSY:
    "it is busy, as a mount point is. Unmount it at the destination, or exclude it",
  EFBIG: "the file is too large for the file system. Exclude it",
  ENOSYS: "the file system cannot hold such an entry. Exclude it",
  ENOTDIR: "part of the path is not a folder. Correct the path",
  ELOOP: "its symlinks form a loop. Correct or exclude them",
};

export function adviceFor(code: "EBUSY" | "ENAMETOOLONG"): string {
  return ADVICE[code];
}

/** Why a file call failed and what to do about it, without the path, which the caller knows better. */
export function describeFileError(error: unknown): string {
  return ADVICE[errorCode(error) ?? ""] ?? describeError(error);
}

/** Runs a file call that may be refused with no harm done. Null when it is. */
export function unlessRefused<T>(call: () => T): T | null {
  try {
    return call();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return null;
  }
}

/** The same, for a call with no result. Returns whether it was carried out. */
export function ifPermitted(call: () => void): boolean {
  return unlessRefused(() => void call()) !== null;
}
