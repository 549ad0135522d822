import { isMissing } from "../system/errors.ts";
import { bindNativeStat, kindOf, type Stat } from "./native_stat.ts";

export type { Kind, Stat } from "./native_stat.ts";

/** The mode bits that are synced: not setuid, not setgid. */
export const PERMISSIONS = 0o1777;

const native = bindNativeStat((path) => runtimeStat(path, false));

/** Null when nothing is there; any other failure throws. A symlink is followed only on request. */
export function statOf(path: string, follow = false): Stat | null {
  const stat = native?.(path, follow);
  if (stat !== undefined) return stat;
  const second = runtimeStat(path, follow);
  // A failure that has just passed must not yield a stamp of the other make.
  return second && (native?.(path, follow) ?? second);
}

/** For `FolderReader`. Undefined when only `statOf` can tell. */
export function statIn(folder: number, name: string): Stat | null | undefined {
  return native?.(name, false, folder);
}

function runtimeStat(path: string, follow: boolean): Stat | null {
  let info: Deno.FileInfo;
  try {
    info = follow ? Deno.statSync(path) : Deno.lstatSync(path);
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
  const mtime = info.mtime?.getTime() ?? 0;
  const ctime = info.ctime?.getTime() ?? 0;
  return {
    kind: kindOf(info.mode ?? 0),
    mode: info.mode ?? 0,
    size: info.size,
    mtime,
    // The runtime cuts ctime to the second. A write in that second is the best guess at the rest.
    ctime: mtime >= ctime && mtime < ctime + 1000 ? mtime : ctime,
    ctimeNanos: 0,
    mtimeNanos: 0,
    birthtime: info.birthtime?.getTime() ?? 0,
    ino: info.ino ?? 0,
    dev: info.dev,
    nlink: info.nlink ?? 1,
    uid: info.uid ?? 0,
    gid: info.gid ?? 0,
    isMountPoint: null,
  };
}

/**
 * The step, in milliseconds, of the clock that stamped this entry. Two writes within one step may leave the
 * same times. Linux steps every 10 ms at most; some file systems keep whole seconds, or two.
 */
export function clockStep({ ctimeNanos }: Stat): number {
  return ctimeNanos === 0 ? 2100 : 12;
}
