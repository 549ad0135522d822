import { isMissing } from "../system/errors.ts";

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
  /** 0 where the file system keeps none. */
  birthtime: number;
  ino: number;
  dev: number;
}

/** The mode bits that are synced: not setuid, not setgid. */
export const PERMISSIONS = 0o1777;

/** Null when nothing is there; any other failure throws. A symlink is followed only on request. */
export function statOf(path: string, follow = false): Stat | null {
  let info: Deno.FileInfo;
  try {
    info = follow ? Deno.statSync(path) : Deno.lstatSync(path);
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
  return {
    kind: kindOf(info.mode ?? 0),
    mode: info.mode ?? 0,
    size: info.size,
    mtime: info.mtime?.getTime() ?? 0,
    ctime: info.ctime?.getTime() ?? 0,
    birthtime: info.birthtime?.getTime() ?? 0,
    ino: info.ino ?? 0,
    dev: info.dev,
  };
}

function kindOf(mode: number): Kind {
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
