import { MovedOnError } from "../../source/reader.ts";
import type { Source } from "../../source/source.ts";
import { describeFileError } from "../../system/file_errors.ts";
import type { Entry } from "../../tree/entry.ts";
import { UNKNOWN } from "../../tree/stamp.ts";
import { PERMISSIONS, type Stat } from "../../tree/stat.ts";
import type { KnownBaseline, Offer, Refusal } from "../../wire/pulling.ts";
import { sealIfAtRest } from "../seal.ts";

/** Describes an entry of a destination, with a file's content up to `maxBytes`. `stat` is a fresh one. */
export function offerOf(
  { reader }: Source,
  path: string,
  entry: Entry,
  stat: Stat,
  baseline: KnownBaseline | null,
  maxBytes: number,
): Offer {
  const { mode, mtime, stamp } = entry;
  const seal = sealIfAtRest(stat) === stamp ? stamp : UNKNOWN;
  const version = { baseline, mode, mtime, stamp, seal };
  if (entry.kind === "folder") {
    return { kind: "folder", ...version, mode: stat.mode & PERMISSIONS };
  }
  if (entry.kind === "link") {
    return { kind: "link", ...version, target: reader.target(path, entry) };
  }
  const content = entry.size <= maxBytes ? reader.content(path, entry) : null;
  return { kind: "file", ...version, size: entry.size, content };
}

export function refusalOf(error: unknown): Refusal {
  return {
    kind: "failed",
    message: describeFileError(error).slice(0, 1000),
    isRace: error instanceof MovedOnError,
  };
}
