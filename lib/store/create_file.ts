/**
 * The common case of a first copy, a small file under a name that is free, in six system calls. It is only a
 * short cut: whenever it returns null it has left nothing behind, and the general way does the work or names
 * the failure.
 */
import { bindLibc, cPath } from "../system/libc.ts";
import { type Stat, statOf } from "../tree/stat.ts";

const AT_FDCWD = -100;
/** O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC */
const CREATE = 0x1 | 0x40 | 0x80 | 0x8_0000;
const RENAME_NOREPLACE = 1;

const libc = Deno.build.os !== "linux" ? null : bindLibc({
  open: { parameters: ["buffer", "i32", "u32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  fchmod: { parameters: ["i32", "u32"], result: "i32" },
  futimens: { parameters: ["i32", "buffer"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  unlink: { parameters: ["buffer"], result: "i32" },
  // glibc 2.27 lacks it.
  renameat2: {
    parameters: ["i32", "buffer", "i32", "buffer", "u32"],
    result: "i32",
    optional: true,
  },
});

const umask = Deno.umask();
const times = new BigInt64Array(4);
const encoder = new TextEncoder();
let temporaryPath = "";
let temporaryBytes = new Uint8Array();

/** Writes `temporary` and renames it to `target`, unless something is there. Returns the new file's stat. */
export function createFile(
  temporary: string,
  target: string,
  { data, mode, mtime }: { data: Uint8Array; mode: number; mtime: number },
): Stat | null {
  if (!libc?.renameat2) return null;
  if (temporary !== temporaryPath) {
    temporaryBytes = encoder.encode(`${temporaryPath = temporary}\0`);
  }
  const file = libc.open(temporaryBytes, CREATE, mode);
  if (file < 0) return null;
  const seconds = Math.floor(mtime / 1000);
  times[0] = times[2] = BigInt(seconds);
  times[1] = times[3] = BigInt((mtime - seconds * 1000) * 1e6);
  const isWritten =
    libc.write(file, data, BigInt(data.length)) === data.length &&
    ((mode & umask) === 0 || libc.fchmod(file, mode) === 0) &&
    libc.futimens(file, times) === 0;
  const isPlaced = libc.close(file) === 0 && isWritten &&
    libc.renameat2(
        AT_FDCWD,
        temporaryBytes,
        AT_FDCWD,
        cPath(target),
        RENAME_NOREPLACE,
      ) === 0;
  if (!isPlaced) libc.unlink(temporaryBytes);
  const stat = isPlaced ? statOf(target) : null;
  // A default ACL, not the umask, may have decided the mode.
  if (!stat || (stat.mode & 0o7777) === mode) return stat;
  Deno.chmodSync(target, mode);
  return statOf(target);
}
