import { parentOf } from "../tree/paths.ts";
import type { Change } from "./job.ts";
import type { Found } from "./walk.ts";

const SUFFIXES = {
  itself: "",
  content: "/**",
  tree: "/***",
  everything: "/***",
} as const;
type Suffix = typeof SUFFIXES[keyof typeof SUFFIXES];

/** A change, or what a library names: that may also be the content of a folder without the folder. */
export interface Included {
  path: string;
  reach: Change["reach"] | "content";
}

/**
 * An rsync pattern that matches this path and no other. rsync reads backslashes as escapes only in
 * a pattern with a wildcard. A line break cannot be written, so any control character stands for it.
 */
function rsyncPattern(
  path: string,
  suffix: Suffix,
): string {
  const anchored = path === "" ? "" : `/${path}`;
  if (suffix === "" && !/[*?[\n\r]/.test(path)) return anchored;
  return anchored.replace(/[*?[\]\\]/g, "\\$&").replace(
    /[\n\r]/g,
    "[[:cntrl:]]",
  ) + suffix;
}

/** The lines that let rsync reach each change: its own, and one for each folder on the way. */
export function rsyncIncludes(changes: readonly Included[]): string[] {
  const suffixes = new Map<string, Suffix>();
  for (let { path, reach } of changes) {
    if (suffixes.get(path) !== "/***") {
      suffixes.set(path, SUFFIXES[reach] || suffixes.get(path) || "");
    }
    while ((path = parentOf(path)) !== "" && !suffixes.has(path)) {
      suffixes.set(path, "");
    }
  }
  return [...suffixes].map(([path, suffix]) => rsyncPattern(path, suffix));
}

/** Of a mount point only the content is left out. */
export function rsyncExcludes(exclusions: readonly Found[]): string[] {
  return exclusions.map(({ path, excluded }) =>
    rsyncPattern(path, excluded ? "" : "/**")
  );
}
