import { isOtherSpelling } from "../tree/spelling.ts";
import type { Stat } from "../tree/stat.ts";

export class CollisionError extends Error {}

/** Throws when what was found at an absolute path is there under another spelling of the name. */
export function assertNoCollision(path: string, stat: Stat): void {
  if (!isOtherSpelling(path, stat)) return;
  throw new CollisionError(
    "it collides with a name that differs only in case or Unicode form, which the disk that it goes to cannot tell apart. " +
      "Rename or exclude one of them",
  );
}
