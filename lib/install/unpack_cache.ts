import { dirname, join } from "node:path";
import { errorCode, isMissing } from "../system/errors.ts";

const MINUTE = 60_000;
/** Long enough for any process to get from unpacking to taking its lock. */
const GRACE = 10 * MINUTE;
const MAX_IDLE = 30 * 24 * 60 * MINUTE;
/** So that clients of different builds which take turns on one remote do not unpack each time. */
const SPARE_BUILDS = 2;

const BUILD_FOLDER = /^[0-9a-f]{16}-(linux|darwin)-(x64|arm64)$/;
const RUNTIME = /^runtime-[0-9a-f]{16}$/;
const LEFTOVER = /^partial\./;

/** Every running process holds a shared lock on this file; its time is that of the last start. */
const IN_USE = "in-use";

function infoOf(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(path);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

function modifiedAt(path: string): number | undefined {
  return infoOf(path)?.mtime?.getTime();
}

function idleFor(folder: string): number {
  const usedAt = modifiedAt(join(folder, IN_USE)) ?? modifiedAt(folder);
  return usedAt === undefined ? 0 : Date.now() - usedAt;
}

function openInUse(folder: string): Deno.FsFile {
  const options = { read: true, write: true, create: true };
  return Deno.openSync(join(folder, IN_USE), options);
}

function removeUnlessInUse(folder: string): void {
  using inUse = openInUse(folder);
  if (inUse.tryLockSync(true)) Deno.removeSync(folder, { recursive: true });
}

function foldersIn(cache: string, pattern: RegExp) {
  return [...Deno.readDirSync(cache)]
    .filter((entry) => entry.isDirectory && pattern.test(entry.name))
    .map((entry) => join(cache, entry.name))
    .map((path) => ({ path, idle: idleFor(path) }))
    .sort((a, b) => a.idle - b.idle);
}

function prune(own: string): void {
  const cache = dirname(own);
  const stale = foldersIn(cache, BUILD_FOLDER)
    .filter(({ path }) => path !== own)
    .filter(({ idle }, rank) => rank >= SPARE_BUILDS || idle > MAX_IDLE);
  for (const { path, idle } of [...stale, ...foldersIn(cache, LEFTOVER)]) {
    if (idle > GRACE) removeUnlessInUse(path);
  }
  pruneRuntimes(cache);
}

/** A build has its runtime by a hard link, or by a symlink where the file system has none. */
function pruneRuntimes(cache: string): void {
  const used = foldersIn(cache, BUILD_FOLDER)
    .map(({ path }) => infoOf(join(path, "sicksync"))?.ino);
  for (const { name } of Deno.readDirSync(cache)) {
    const stat = RUNTIME.test(name) ? infoOf(join(cache, name)) : undefined;
    if (
      stat && !used.includes(stat.ino) &&
      Date.now() - Number(stat.mtime) > GRACE
    ) {
      Deno.removeSync(join(cache, name));
    }
  }
}

/**
 * Keeps the folder that this process runs from safe from pruning until the process ends.
 * A build's first start also removes old builds that are not running, and what interrupted
 * unpacking left behind.
 */
export function claimUnpackFolder(folder: string): void {
  try {
    const isFirstStart = modifiedAt(join(folder, IN_USE)) === undefined;
    const inUse = openInUse(folder);
    inUse.tryLockSync(false);
    inUse.utimeSync(new Date(), new Date());
    if (isFirstStart) prune(folder);
  } catch (error) {
    // A read-only or full disk, or another process pruning, must not stop the program.
    if (errorCode(error) === undefined) throw error;
  }
}
