import { errorCode } from "../system/errors.ts";
import type { Slices } from "../system/slices.ts";
import { hashFile, shortHash } from "../tree/content_hash.ts";
import { stampOfText, UNKNOWN } from "../tree/stamp.ts";
import type { Stat } from "../tree/stat.ts";

/** The hash of a file or link as a baseline keeps it. `UNKNOWN` for what cannot be read, which then equals nothing. */
export async function readHash(
  path: string,
  stat: Stat,
  slices: Slices,
): Promise<number> {
  if (stat.kind !== "file") return targetHash(path, stat);
  try {
    return shortHash(await hashFile(path, stat.size, slices));
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return UNKNOWN;
  }
}

/** `UNKNOWN` for anything but a link, and for a target that is not UTF-8, which no source can have sent. */
export function targetHash(path: string, stat: Stat): number {
  try {
    return stat.kind === "link"
      ? stampOfText(Deno.readLinkSync(path))
      : UNKNOWN;
  } catch {
    return UNKNOWN;
  }
}
