import { join } from "node:path";
import { BUILD_ID } from "../system/build_info.ts";
import { isMissing } from "../system/errors.ts";
import { privateFolder } from "../system/state_folder.ts";

const HOUR_MS = 3_600_000;
/** A build this fresh may be in the middle of its upload. */
const LEAST_AGE_MS = HOUR_MS;
const MOST_AGE_MS = 7 * 24 * HOUR_MS;
/** So that machines with different versions do not make each other upload again. */
const MOST_SPARES = 2;

/** Where the daemons of one build keep their endpoint files. It goes when the build does. */
export function daemonFolder(stateFolder: string, buildId: string): string {
  return join(stateFolder, "daemon", buildId);
}

/** Records that this build is in use now, as the time of its folder. */
export function markUsed(stateFolder: string): void {
  const now = new Date();
  unlessMissing(() =>
    Deno.utimeSync(join(stateFolder, "bin", BUILD_ID), now, now)
  );
}

/** Keeps this build from being pruned until the file is closed, for a daemon that has no endpoint file. */
export function markRunning(stateFolder: string): Deno.FsFile {
  const path = join(
    privateFolder(daemonFolder(stateFolder, BUILD_ID)),
    "attached",
  );
  const file = Deno.openSync(path, {
    read: true,
    write: true,
    create: true,
    mode: 0o600,
  });
  file.tryLockSync(false);
  return file;
}

/** Removes other uploaded builds that run no daemon, but for the few that were used lately. */
export function pruneBuilds(stateFolder: string): void {
  const bin = join(stateFolder, "bin");
  const spares = entriesOf(bin)
    .filter(({ name, isDirectory }) =>
      isDirectory && name !== BUILD_ID && isBuild(bin, name) &&
      !isRunning(stateFolder, name)
    )
    .map(({ name }) => ({ name, age: ageOf(join(bin, name)) }))
    .sort((a, b) => a.age - b.age);
  for (const [rank, { name, age }] of spares.entries()) {
    if (age < (rank < MOST_SPARES ? MOST_AGE_MS : LEAST_AGE_MS)) continue;
    for (const folder of [join(bin, name), daemonFolder(stateFolder, name)]) {
      unlessMissing(() => Deno.removeSync(folder, { recursive: true }));
    }
  }
}

/** An agent directory can be any folder, with a `bin` of the user's own in it. */
function isBuild(bin: string, name: string): boolean {
  return /^[0-9a-f]{8,}$/.test(name) &&
    entriesOf(join(bin, name)).every((entry) =>
      /^(sicksync|upload\.\d+)$/.test(entry.name)
    );
}

function isRunning(stateFolder: string, buildId: string): boolean {
  const folder = daemonFolder(stateFolder, buildId);
  return entriesOf(folder).some(({ name }) =>
    unlessMissing(() => {
      const file = Deno.openSync(join(folder, name), {
        read: true,
        write: true,
      });
      try {
        return !file.tryLockSync(name === "attached");
      } finally {
        file.close();
      }
    })
  );
}

function ageOf(path: string): number {
  const changed = unlessMissing(() => Deno.statSync(path).mtime);
  return changed ? Date.now() - changed.getTime() : 0;
}

function entriesOf(folder: string): Deno.DirEntry[] {
  return unlessMissing(() => [...Deno.readDirSync(folder)]) ?? [];
}

/** Daemons of other builds prune too, so anything may vanish. */
function unlessMissing<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}
