import { errorCode } from "../system/errors.ts";
import { isWithin, overlaps, parentOf } from "../tree/paths.ts";
import { identityOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";

/**
 * What a symlink leads to. `loop` when following it would never end: it leads back to a folder on the way
 * to it, whose identities are `ancestors`, or into one of the `outputs` that syncing fills. Null when it dangles.
 */
export function followLink(
  link: string,
  ancestors: number[],
  outputs: string[],
): Stat | "loop" | null {
  let stat: Stat | null;
  try {
    stat = statOf(link, true);
  } catch (error) {
    if (errorCode(error) === "ELOOP") return "loop";
    throw error;
  }
  if (stat?.kind !== "folder") return stat;
  const target = Deno.realPathSync(link);
  const loops = ancestors.includes(identityOf(stat)) ||
    isWithin(Deno.realPathSync(parentOf(link) || "/"), target) ||
    outputs.some((output) => overlaps(output, target));
  return loops ? "loop" : stat;
}
