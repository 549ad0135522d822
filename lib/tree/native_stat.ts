/**
 * `lstat` straight from the C library. The runtime gives ctime in whole seconds, which would hide a rewrite
 * that restores the mtime; it also spends 40 us on the exception for each path that is not there.
 */
import { runtimePath } from "../system/build_info.ts";
import { bindLibc, cPath, lastErrno } from "../system/libc.ts";

/** `special` is a pipe, a socket or a device. */
export type Kind = "file" | "folder" | "link" | "special";

/** What the file system says of a path. Times are whole milliseconds since the epoch. */
export interface Stat {
  kind: Kind;
  /** With the type bits, as in `st_mode`. */
  mode: number;
  size: number;
  mtime: number;
  ctime: number;
  /** The part of ctime below a second. */
  ctimeNanos: number;
  mtimeNanos: number;
  /** 0 where the file system keeps none. */
  birthtime: number;
  ino: number;
  dev: number;
  /** How many names it has. */
  nlink: number;
  uid: number;
  gid: number;
  /** Whether something is mounted here. Null where the system does not tell. */
  isMountPoint: boolean | null;
}

/** Null when nothing is there; undefined for any other failure, which the runtime can name better. */
export type NativeStat = (
  path: string,
  follow: boolean,
  /** On Linux, the descriptor of the folder in which a relative path begins. */
  folder?: number,
) => Stat | null | undefined;

const ENOENT = 2;
const ENOTDIR = 20;
const MOUNT_ROOT = 0x2000;
const WORD = 2 ** 32;

const result = new Uint8Array(256);
const unsigned = new Uint32Array(result.buffer);
const signed = new Int32Array(result.buffer);

/** Offsets count 32-bit words. Every supported platform is little-endian. */
function long(at: number): number {
  return signed[at + 1] * WORD + unsigned[at];
}

function milliseconds(at: number): number {
  return long(at) * 1000 + Math.floor(unsigned[at + 2] / 1e6);
}

/** An inode number may use all 64 bits. Folded, it still fits a double, and no bit is lost for certain. */
function inode(at: number): number {
  const high = unsigned[at + 1];
  return ((high ^ high >>> 20) & 0xfffff) * WORD + unsigned[at];
}

export function kindOf(mode: number): Kind {
  switch (mode & 0o170000) {
    case 0o100000:
      return "file";
    case 0o040000:
      return "folder";
    case 0o120000:
      return "link";
    default:
      return "special";
  }
}

function failure(): null | undefined {
  const errno = lastErrno();
  return errno === ENOENT || errno === ENOTDIR ? null : undefined;
}

function linux(): NativeStat {
  // Through `syscall`, because glibc 2.27 has no `statx`.
  const { syscall } = bindLibc({
    syscall: {
      parameters: ["i32", "i32", "buffer", "i32", "u32", "buffer"],
      result: "i32",
    },
  });
  const STATX = Deno.build.arch === "x86_64" ? 332 : 291;
  const [AT_FDCWD, AT_SYMLINK_NOFOLLOW, AT_NO_AUTOMOUNT, BASIC, BTIME] = [
    -100,
    0x100,
    0x800,
    0x7ff,
    0x800,
  ];
  return (path, follow, folder = AT_FDCWD) => {
    const flags = AT_NO_AUTOMOUNT | (follow ? 0 : AT_SYMLINK_NOFOLLOW);
    if (
      syscall(STATX, folder, cPath(path), flags, BASIC | BTIME, result) !== 0
    ) return failure();
    const mode = unsigned[7] & 0xffff;
    return {
      kind: kindOf(mode),
      mode,
      size: long(10),
      mtime: milliseconds(28),
      ctime: milliseconds(24),
      ctimeNanos: unsigned[26],
      mtimeNanos: unsigned[30],
      birthtime: unsigned[0] & BTIME ? milliseconds(20) : 0,
      ino: inode(8),
      dev: unsigned[34] << 20 | unsigned[35],
      nlink: unsigned[4],
      uid: unsigned[5],
      gid: unsigned[6],
      isMountPoint: unsigned[14] & MOUNT_ROOT
        ? (unsigned[2] & MOUNT_ROOT) !== 0
        : null,
    };
  };
}

function darwin(): NativeStat {
  const suffix = Deno.build.arch === "x86_64" ? "$INODE64" : "";
  const { stat, lstat } = bindLibc({
    stat: {
      name: `stat${suffix}`,
      parameters: ["buffer", "buffer"],
      result: "i32",
    },
    lstat: {
      name: `lstat${suffix}`,
      parameters: ["buffer", "buffer"],
      result: "i32",
    },
  });
  return (path, follow) => {
    if ((follow ? stat : lstat)(cPath(path), result) !== 0) return failure();
    const mode = unsigned[1] & 0xffff;
    return {
      kind: kindOf(mode),
      mode,
      size: long(24),
      mtime: milliseconds(12),
      ctime: milliseconds(16),
      ctimeNanos: unsigned[18],
      mtimeNanos: unsigned[14],
      birthtime: milliseconds(20),
      ino: inode(2),
      dev: signed[0],
      nlink: unsigned[1] >>> 16,
      uid: unsigned[4],
      gid: unsigned[5],
      isMountPoint: null,
    };
  };
}

/** Null where the call is not to be had, or does not agree with `expected` about the runtime's own executable. */
export function bindNativeStat(
  expected: (path: string) => Stat | null,
): NativeStat | null {
  try {
    const native = Deno.build.os === "darwin" ? darwin() : linux();
    const [ours, theirs] = [
      native(runtimePath(), false),
      expected(runtimePath()),
    ];
    const agrees = ours && theirs && ours.mode === theirs.mode &&
      ours.size === theirs.size && ours.mtime === theirs.mtime;
    return agrees ? native : null;
  } catch {
    return null;
  }
}
