import { basename, dirname, join } from "node:path";
import { isMissing } from "../system/errors.ts";

/** Resolves the symlinks in as much of an absolute path as exists. */
export function resolveLinks(path: string): string {
  try {
    return Deno.realPathSync(path);
  } catch (error) {
    if (!isMissing(error)) throw error;
    return join(resolveLinks(dirname(path)), basename(path));
  }
}
