import { Boundary, type Entry, weigh } from "../tree/entry.ts";
import type { Found } from "../wire/methods.ts";

/**
 * Whether the source's folder has lost its contents without their being deleted: a disk that was unmounted, an
 * empty one mounted over it, or a followed link that now leads nowhere. Its copy is then held as it is.
 */
export function isTakenAway(
  entry: Entry | undefined,
  { kind, baseline, entries }: Found,
  followsLinks: boolean,
): boolean {
  if (kind !== "folder" || baseline?.kind !== "folder" || entries === 0) {
    return false;
  }
  if (entry?.kind !== "folder") {
    return baseline.boundary === Boundary.mount ||
      baseline.boundary === Boundary.link && entry?.kind === "link" &&
        followsLinks;
  }
  if (entry.opaque || entry.identity === baseline.identity) return false;
  if (entry.boundary !== baseline.boundary) {
    return weigh(entry).entries < entries;
  }
  // The same disk may come back under a new identity, with some of its files deleted meanwhile.
  return entry.boundary !== Boundary.none && 2 * weigh(entry).entries < entries;
}

export const TAKEN_AWAY =
  "its contents are gone from the source without having been deleted, as when a disk is unmounted, " +
  "so its copy is kept. Mount or restore it, or run again with --yes to sync it as it is";
