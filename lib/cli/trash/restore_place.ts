import { extname, join } from "node:path";
import { isOffLimitsName } from "../../store/pull/off_limits.ts";
import { statOf } from "../../tree/stat.ts";
import { formatTime } from "../quantities.ts";

function marked(name: string, trashedAt: number, attempt: number): string {
  const stamp = formatTime(trashedAt).replace(/[-:]/g, "").replace(" ", "-");
  const extension = extname(name).length <= 16 ? extname(name) : "";
  // A name has 255 bytes at most, and a character up to four.
  const stem = [...name.slice(0, name.length - extension.length)];
  const short = new TextEncoder().encode(name).length > 200
    ? stem.slice(0, 40)
    : stem;
  const count = attempt > 1 ? `-${attempt}` : "";
  return `${short.join("")}.restored-${stamp}${count}${extension}`;
}

/**
 * Where a kept file goes below `root`: at its own path if that is free, else beside what is in the
 * way, as `name.restored-TIME.ext`. The way there leads through no symlink. With `overwrites`, a file or link is not in the way.
 */
export function placeFor(
  root: string,
  path: string,
  trashedAt: number,
  overwrites = false,
): string {
  const names = path.split("/");
  return names.reduce((folder, name, index) => {
    const fits = (candidate: string): boolean => {
      const kind = statOf(join(folder, candidate))?.kind;
      // What a destination sends must not become a hook or a configuration that runs here.
      if (isOffLimitsName(candidate)) return false;
      if (kind === undefined) return true;
      return index < names.length - 1
        ? kind === "folder"
        : overwrites && kind !== "folder";
    };
    let candidate = name;
    for (let attempt = 1; !fits(candidate); attempt++) {
      candidate = marked(name, trashedAt, attempt);
    }
    return join(folder, candidate);
  }, root);
}
