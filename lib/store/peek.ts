import { readWhole } from "../tree/file_reader.ts";
import { parentOf, under } from "../tree/paths.ts";
import { PERMISSIONS, statOf } from "../tree/stat.ts";
import { MAX_FRAME_BYTES } from "../wire/limits.ts";
import type { Args, Reply } from "../wire/methods.ts";
import { isReachable } from "./root.ts";

/** What lies at a path below a root, with a file's content or a link's target. It follows no link. */
export function peek(
  root: string,
  { path, maxBytes }: Args<"peek">,
): Reply<"peek"> {
  const absolute = under(root, path);
  const stat = isReachable(root, parentOf(path)) && statOf(absolute);
  if (!stat) return null;
  const { kind, size, mtime } = stat;
  const data = kind === "link"
    ? new TextEncoder().encode(Deno.readLinkSync(absolute))
    : kind === "file" && size <= Math.min(maxBytes, MAX_FRAME_BYTES * 3 / 4)
    ? readWhole(absolute, size)
    : null;
  return { kind, mode: stat.mode & PERMISSIONS, size, mtime, data };
}
