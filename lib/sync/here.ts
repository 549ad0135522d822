/** The source's side of a comparison. */
import { MovedOnError } from "../source/reader.ts";
import { errorCode } from "../system/errors.ts";
import type { Slices } from "../system/slices.ts";
import { shortHash } from "../tree/content_hash.ts";
import type { Entry, Leaf } from "../tree/entry.ts";
import { stampOfText, UNKNOWN } from "../tree/stamp.ts";
import type { Version } from "./decide.ts";
import type { SourceView } from "./source_view.ts";

export function versionOf(entry: Entry, hash = UNKNOWN): Version {
  const { kind, stamp, mode } = entry;
  return {
    kind,
    stamp,
    mode,
    size: entry.kind === "folder" ? 0 : entry.size,
    hash,
  };
}

/** `UNKNOWN` for what cannot be read. Sending it fails the same way, and reports that. */
export async function hashHere(
  source: SourceView,
  path: string,
  leaf: Leaf,
  slices: Slices,
): Promise<number> {
  if (leaf.kind === "link") return linkHashHere(source, path, leaf);
  try {
    if (slices.due()) await slices.pause();
    return shortHash(await source.reader.hash(path, leaf, slices));
  } catch (error) {
    if (error instanceof MovedOnError || errorCode(error) !== undefined) {
      return UNKNOWN;
    }
    throw error;
  }
}

/** The same for a link. */
export function linkHashHere(
  source: SourceView,
  path: string,
  leaf: Leaf,
): number {
  try {
    return stampOfText(source.reader.target(path, leaf));
  } catch {
    return UNKNOWN;
  }
}
