import * as v from "valibot";
import { privateFolder } from "../system/state_folder.ts";
import { overlaps } from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { CallError } from "../wire/messages.ts";
import { openLockFile, whileLocked } from "./lock.ts";
import { writeAll } from "../system/write_all.ts";

const Claim = v.object({
  version: v.number(),
  root: v.string(),
  source: v.string(),
  holder: v.string(),
});
type Claim = v.InferOutput<typeof Claim>;

/**
 * Reserves a root for one source until the result is disposed of. A claim is a locked file, so it holds
 * among all builds and processes that share the state folder, and ends with its process.
 */
export async function claimRoot(
  stateFolder: string,
  wanted: Omit<Claim, "version">,
  signal: AbortSignal,
): Promise<Disposable> {
  const folder = privateFolder(stateFolder, "claims");
  using lock = openLockFile(`${folder}/lock`);
  return await whileLocked(lock, signal, () => {
    for (const held of liveClaims(folder)) {
      if (!overlaps(held.root, wanted.root)) continue;
      if (held.root === wanted.root && held.source === wanted.source) continue;
      throw new CallError(
        "refused",
        `${wanted.root} overlaps ${held.root}, which ${held.holder} is syncing to. ` +
          "Stop that sicksync, or choose another destination",
      );
    }
    const path = `${folder}/${crypto.randomUUID()}.json`;
    const file = openLockFile(path);
    try {
      file.lockSync(true);
      writeAll(
        file,
        new TextEncoder().encode(JSON.stringify({ version: 1, ...wanted })),
      );
    } catch (error) {
      file.close();
      throw error;
    }
    // The file stays for the next claimant to remove, which happens under the folder's lock.
    return file;
  });
}

function* liveClaims(folder: string): Generator<Claim> {
  for (const name of readFolder(folder)) {
    if (!name.endsWith(".json")) continue;
    const path = `${folder}/${name}`;
    using file = openLockFile(path);
    if (file.tryLockSync(true)) Deno.removeSync(path);
    else yield v.parse(Claim, JSON.parse(Deno.readTextFileSync(path)));
  }
}
