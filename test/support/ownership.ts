import { join } from "node:path";
import { IS_ROOT, NOBODY } from "./machine.ts";

/**
 * Under root, gives a tree to `nobody`, who runs what is `nonRoot`; else does nothing.
 * Files with further hard links are left alone: they are seeds that all tests share.
 */
export function handToNobody(path: string): void {
  if (!IS_ROOT) return;
  const info = Deno.lstatSync(path);
  if (info.isSymlink || (info.isFile && info.nlink! > 1)) return;
  Deno.chownSync(path, NOBODY, NOBODY);
  if (!info.isDirectory) return;
  for (const { name } of Deno.readDirSync(path)) handToNobody(join(path, name));
}
