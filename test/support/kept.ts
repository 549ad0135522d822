import { existsSync } from "node:fs";
import { readFiles } from "./trees.ts";

/** Every version that a machine's trash or store of deleted copies holds, as `path: text`, read as plain files. */
export function trashed(
  { home }: { home: string },
  store: "trash" | "deleted" = "trash",
): string[] {
  const folder = `${home}/.sicksync/${store}`;
  return Object.entries(existsSync(folder) ? readFiles(folder) : {})
    .map(([path, text]) => [path.split("/").slice(2).join("/"), text])
    .filter(([path]) => path !== "")
    .map(([path, text]) => `${path}: ${text}`)
    .sort();
}
