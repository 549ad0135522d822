/** Getting a file or link into the trash. */
import { errorCode } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import type { Stat } from "../tree/stat.ts";
import type { Batch } from "./batch.ts";
import { assertRemovable } from "./native_rename.ts";

interface Kept {
  storedAt: string;
  as: "link" | "copy" | "room";
}

/**
 * Puts a link or a copy in the trash, and leaves the original. For another user's file, which may be neither
 * linked nor read, it only makes room there.
 */
export async function keep(
  batch: Batch,
  path: string,
  old: Stat,
): Promise<Kept> {
  const original = batch.absolute(path);
  // Or every retry of what cannot succeed would copy the file again.
  assertRemovable(original);
  if (old.isMountPoint) {
    throw Object.assign(new Error("it is a mount point"), { code: "EBUSY" });
  }
  // Through another name, a linked copy could still change.
  let as: Kept["as"] = old.nlink === 1 && old.kind === "file" ? "link" : "copy";
  const storedAt = await intoTrash(batch, path, old, async (to) => {
    try {
      if (as === "link") return Deno.linkSync(original, to);
    } catch (error) {
      // Across file systems it would have been EXDEV.
      as =
        errorCode(error) === "EPERM" && batch.site.root.fileSystem !== "other"
          ? "room"
          : "copy";
    }
    if (as === "copy") await copyEntry(original, to, old);
  });
  return { storedAt, as };
}

export function moveToTrash(
  batch: Batch,
  path: string,
  from: string,
  stat: Stat,
): Promise<string> {
  return intoTrash(batch, path, stat, (to) => moveEntry(from, to, stat));
}

/** Throws, with cause and cure, when it cannot be kept. */
export async function intoTrash(
  { site: { trash } }: Batch,
  path: string,
  stat: Stat,
  store: (to: string) => Promise<void>,
): Promise<string> {
  let storedAt: string | null = null;
  try {
    await store(storedAt = trash.reserve(path, stat.size));
    return storedAt;
  } catch (cause) {
    if (storedAt !== null) trash.release(storedAt);
    const why = describeFileError(cause);
    throw new Error(
      `left as it is, because it cannot be kept in the trash at ${trash.lots.folder}: ${why}`,
      { cause },
    );
  }
}

/** Renames a file or link to a free name, or across file systems copies and removes it. */
export async function moveEntry(
  from: string,
  to: string,
  stat: Stat,
): Promise<void> {
  try {
    return Deno.renameSync(from, to);
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
  }
  await copyEntry(from, to, stat);
  Deno.removeSync(from);
}

export async function copyEntry(
  from: string,
  to: string,
  stat: Stat,
): Promise<void> {
  if (stat.kind === "link") {
    return Deno.symlinkSync(Deno.readLinkSync(from), to);
  }
  await Deno.copyFile(from, to);
  Deno.utimeSync(to, new Date(stat.mtime), new Date(stat.mtime));
}
