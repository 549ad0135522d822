import { errorCode } from "../system/errors.ts";

/** Runs a file system call whose answer is only a hint. Null when the system refuses it. */
export function peek<T>(call: () => T): T | null {
  try {
    return call();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return null;
  }
}

/** Whether a name that was just created may have a writer: not so a folder, a symlink or a hard link. */
export function mayHaveWriter(info: Deno.FileInfo | null): boolean {
  return info !== null && info.isFile && info.nlink === 1;
}
