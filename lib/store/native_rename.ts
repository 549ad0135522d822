/** The calls that make taking a file out of its place conditional. Only Linux has them. */
import { errorCode } from "../system/errors.ts";
import { bindLibc, checked, cPath, cString } from "../system/libc.ts";

const AT_FDCWD = -100;
const RENAMEAT2 = Deno.build.arch === "x86_64" ? 316 : 276;
const [NO_REPLACE, EXCHANGE] = [1, 2];

const libc = Deno.build.os !== "linux" ? null : bindLibc({
  // Through `syscall`, because glibc 2.27 has no `renameat2`.
  syscall: {
    parameters: ["i32", "i32", "buffer", "i32", "buffer", "u32"],
    result: "i32",
  },
  rmdir: { parameters: ["buffer"], result: "i32" },
});

/** False, with nothing done, where the system or the file system has no such rename. */
function renameWith(flag: number, from: string, to: string): boolean {
  if (!libc) return false;
  try {
    const [a, b] = [cString(from), cPath(to)];
    checked(libc.syscall(RENAMEAT2, AT_FDCWD, a, AT_FDCWD, b, flag), "rename");
    return true;
  } catch (error) {
    if (["EINVAL", "ENOSYS", "ENOTSUP"].includes(errorCode(error) ?? "")) {
      return false;
    }
    throw error;
  }
}

/** Swaps two entries in one step. Watchers hear last of what arrives at `target`. False where that cannot be done. */
export function exchange(target: string, other: string): boolean {
  return renameWith(EXCHANGE, target, other);
}

/** Renames unless the name is taken, and returns whether it did. */
export function renameIfFree(from: string, to: string): boolean {
  try {
    if (renameWith(NO_REPLACE, from, to)) return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw error;
  }
  try {
    Deno.lstatSync(to);
    return false;
  } catch {
    Deno.renameSync(from, to);
    return true;
  }
}

/** Throws what removing a file would, and changes nothing: `rmdir` checks the rights first, and the kind last. */
export function assertRemovable(file: string): void {
  try {
    if (libc) checked(libc.rmdir(cPath(file)), "remove");
  } catch (error) {
    if (errorCode(error) !== "ENOTDIR") throw error;
  }
}
