import { Mask } from "./mask.ts";
import type { Dirty } from "./dirty_set.ts";
import { mayHaveWriter, peek } from "./peek.ts";

/** Turns an event of Deno.watchFs into a hint and a mask. Its kinds are coarse, so the disk has a say. */
export function interpret(
  absolutePath: string,
  kind: Deno.FsEvent["kind"],
): Dirty {
  if (kind === "access") return { hint: "done", mask: Mask.closeWrite };
  const info = peek(() => Deno.lstatSync(absolutePath));
  if (info === null) return { hint: "done", mask: Mask.delete };
  const folder = info.isDirectory ? Mask.isFolder : 0;
  if (kind === "rename") return { hint: "done", mask: Mask.movedTo | folder };
  // What is said to be removed, and is there, is a dangling link or has been made again.
  if (kind === "create" || kind === "remove") {
    const writing = kind === "create" && mayHaveWriter(info);
    return { hint: writing ? "writing" : "done", mask: Mask.create | folder };
  }
  // A write sets both times at once; a change of metadata parts them.
  return info.isFile && info.mtime?.getTime() === info.ctime?.getTime()
    ? { hint: "writing", mask: Mask.modify }
    : { hint: "done", mask: Mask.attrib | folder };
}
