import { parentOf } from "../tree/paths.ts";
import type { Change } from "./job.ts";
import type { Found } from "./walk.ts";

/**
 * An rsync pattern that matches this path and no other. rsync reads backslashes as escapes only in
 * a pattern with a wildcard. A line break cannot be written, so any control character stands for it.
 */
function rsyncPattern(
  path: string,
  suffix: "" | "/**" | "/***" = "",
): string {
  const anchored = path === "" ? "" : `/${path}`;
  if (suffix === "" && !/[*?[\n\r]/.test(path)) return anchored;
  return anchored.replace(/[*?[\]\\]/g, "\\$&").replace(
    /[\n\r]/g,
    "[[:cntrl:]]",
  ) + suffix;
}

/** The lines that let rsync reach each change: its own, and one for each folder on the way. */
export function rsyncIncludes(changes: readonly Change[]): string[] {
  const trees = new Set(
    changes.filter(({ reach }) => reach !== "itself").map(({ path }) => path),
  );
  const paths = new Set<string>();
  for (let { path } of changes) {
    do paths.add(path); while (
      (path = parentOf(path)) !== "" && !paths.has(path)
    );
  }
  return [...paths].map((path) =>
    rsyncPattern(path, trees.has(path) ? "/***" : "")
  );
}

/** Of a mount point only the content is left out. */
export function rsyncExcludes(exclusions: readonly Found[]): string[] {
  return exclusions.map(({ path, excluded }) =>
    rsyncPattern(path, excluded ? "" : "/**")
  );
}
