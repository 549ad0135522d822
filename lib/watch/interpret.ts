import { unlessRefused } from "../system/file_errors.ts";
import { statOf } from "../tree/stat.ts";
import { Mask } from "./mask.ts";
import type { Dirty } from "./dirty_set.ts";

/** A write leaves a modification time no older than this when its event is read. Anything else changed metadata. */
const FRESH_WRITE_MS = 1000;

/** Turns an event of Deno.watchFs into a hint and a mask. Its kinds are coarse, so the disk has a say. */
export function interpret(
  absolutePath: string,
  kind: Deno.FsEvent["kind"],
): Dirty {
  if (kind === "access") return { hint: "done", mask: Mask.closeWrite };
  const info = unlessRefused(() => Deno.lstatSync(absolutePath));
  if (info === null) return { hint: "done", mask: Mask.delete };
  const folder = info.isDirectory ? Mask.isFolder : 0;
  if (kind === "rename") return { hint: "done", mask: Mask.movedTo | folder };
  // What is said to be removed, and is there, is a dangling link or has been made again.
  if (kind === "create" || kind === "remove") {
    const writing = kind === "create" && mayHaveWriter(absolutePath);
    return { hint: writing ? "writing" : "done", mask: Mask.create | folder };
  }
  const age = Math.abs(Date.now() - (info.mtime?.getTime() ?? 0));
  return info.isFile && age < FRESH_WRITE_MS
    ? { hint: "writing", mask: Mask.modify }
    : { hint: "done", mask: Mask.attrib | folder };
}

/** Whether a name that was just created may have a writer: not so a folder, a symlink or a hard link. */
export function mayHaveWriter(absolutePath: string): boolean {
  const stat = unlessRefused(() => statOf(absolutePath));
  return stat?.kind === "file" && stat.nlink === 1;
}
