import { dirname, join, resolve } from "node:path";
import { writeAll } from "../system/write_all.ts";
import { errorCode, nfsAdvice, UserError } from "../system/errors.ts";
import { privateFolder, stateFolder } from "../system/state_folder.ts";
import { checkTextSize, encodeLike, readSmallFile } from "../system/text.ts";
import { TEMPORARY_PREFIX } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import { realPath } from "./locations.ts";

const MAX_LINKS = 40;

function cannotWrite(path: string, error: unknown): UserError {
  const advice = nfsAdvice(error);
  if (advice) {
    return new UserError(
      `Cannot write ${path}: ${advice.cause}`,
      `${advice.cure}.`,
    );
  }
  return new UserError(
    `Cannot write ${path} (${errorCode(error) ?? String(error)})`,
    "Check the permissions of it and its folder, and the free space.",
  );
}

/** Runs a read, change and write of settings while no other sicksync of this user does. */
export function whileLocked<Result>(work: () => Result): Result {
  const path = join(stateFolder(), "config.lock");
  let lock: Deno.FsFile;
  try {
    privateFolder(stateFolder());
    lock = Deno.openSync(path, { write: true, create: true, mode: 0o600 });
    lock.lockSync(true);
  } catch (error) {
    throw cannotWrite(path, error);
  }
  try {
    return work();
  } finally {
    lock.close();
  }
}

/** The file that a chain of symlinks ends in, whether or not it exists. */
function behindLinks(file: string): string {
  let path = file;
  for (let n = 0; n < MAX_LINKS && statOf(path)?.kind === "link"; n++) {
    path = resolve(realPath(dirname(path)), Deno.readLinkSync(path));
  }
  return path;
}

function replaceFile(target: string, bytes: Uint8Array): void {
  const earlier = statOf(target) && Deno.statSync(target);
  // A rename would get past the file's own write protection.
  if (earlier) Deno.openSync(target, { write: true }).close();
  const draft = join(dirname(target), TEMPORARY_PREFIX + crypto.randomUUID());
  const mode = earlier?.mode ?? 0o666;
  using file = Deno.openSync(draft, { write: true, createNew: true, mode });
  try {
    writeAll(file, bytes);
    if (earlier) Deno.chmodSync(draft, mode & 0o777);
    if (earlier && Deno.uid() === 0) {
      Deno.chownSync(draft, earlier.uid, earlier.gid);
    }
    file.syncSync();
    Deno.renameSync(draft, target);
  } catch (error) {
    Deno.removeSync(draft);
    throw error;
  }
}

/**
 * Writes a file of settings so that a reader, or a crash, meets the old text or the new. A symlink
 * stays a symlink, and the file keeps its mode and encoding. Throws UserError.
 */
export function saveText(file: string, text: string): void {
  if (text.includes("\ufffd")) {
    throw new UserError(
      `${file} is not in UTF-8, so a change would garble its comments`,
      "Save it in that encoding first.",
    );
  }
  const bytes = encodeLike(readSmallFile(file) ?? new Uint8Array(), text);
  checkTextSize(file, bytes.length);
  try {
    replaceFile(behindLinks(file), bytes);
  } catch (error) {
    throw cannotWrite(file, error);
  }
}
