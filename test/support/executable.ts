import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { pathToFileURL } from "node:url";

/** The checkout. */
export const PROJECT_ROOT = resolve(import.meta.dirname!, "../..");

/** Short, since a socket's path is limited, and open to `nobody`. */
export const TEMP_FOLDER = Deno.realPathSync(
  Deno.env.get("SICKSYNC_TEST_TMP") ?? "/tmp",
);

const BUILT = resolve(
  Deno.env.get("SICKSYNC_TEST_EXECUTABLE") ??
    join(PROJECT_ROOT, "dist/sicksync"),
);

/** The build under test, prepared once for all test files. */
export interface TestedBuild {
  /** A copy of `dist/sicksync`, or of `$SICKSYNC_TEST_EXECUTABLE`. Never write to it. */
  path: string;
  buildId: string;
  platform: string;
  /** Its unpack folder; null for the native form. */
  unpacked: string | null;
  /** A folder for PATH with the system's programs, less Deno, Node and rsync. */
  bareTools: string;
}

function readMark(
  path: string,
): { buildId: string; platform: string; isPacked: boolean } {
  using file = Deno.openSync(path);
  const head = Buffer.alloc(4096);
  file.readSync(head);
  const isPacked = head.toString("latin1").startsWith("#!");
  const text = (isPacked ? head : Buffer.from(Deno.readFileSync(path)))
    .toString("latin1");
  const [, buildId, platform] = text.match(
    /sicksync-build:([0-9a-f]+):([\w-]+);/,
  )!;
  return { buildId, platform, isPacked };
}

function linkBareTools(folder: string): void {
  Deno.mkdirSync(folder);
  const seen = new Set(["deno", "node", "nodejs", "npm", "npx", "rsync"]);
  for (const bin of ["/usr/bin", "/bin", "/usr/sbin", "/sbin"]) {
    for (const { name } of Deno.readDirSync(bin)) {
      if (!seen.has(name.toLowerCase())) {
        Deno.symlinkSync(join(bin, name), join(folder, name));
      }
      seen.add(name.toLowerCase());
    }
  }
}

function prepare(): TestedBuild {
  if (!existsSync(BUILT)) {
    throw new Error(`There is no ${BUILT}: run ./compile.sh --packed`);
  }
  const { buildId, platform, isPacked } = readMark(BUILT);
  const checkout = createHash("sha256").update(PROJECT_ROOT).digest("hex")
    .slice(0, 8);
  const shared = join(TEMP_FOLDER, `sicksync-seed-${Deno.uid()}-${checkout}`);
  const build = {
    path: join(shared, "sicksync"),
    buildId,
    platform,
    unpacked: isPacked ? join(shared, "cache", `${buildId}-${platform}`) : null,
    bareTools: join(shared, "tools"),
  };

  using lock = Deno.openSync(`${shared}.lock`, { write: true, create: true });
  lock.lockSync(true);
  const { size } = Deno.statSync(BUILT);
  const ready = join(shared, `ready-${buildId}-${size}`);
  if (existsSync(ready)) return build;
  rmSync(shared, { recursive: true, force: true });
  Deno.mkdirSync(shared);
  Deno.copyFileSync(BUILT, build.path);
  linkBareTools(build.bareTools);
  if (build.unpacked) {
    Deno.mkdirSync(join(shared, "from"));
    new Deno.Command(build.path, {
      args: ["once", "./from", "./to"],
      cwd: shared,
      env: { HOME: shared, SICKSYNC_CACHE: join(shared, "cache") },
    }).outputSync();
    for (const name of Object.keys(RUNTIME_CACHES)) {
      using cache = new DatabaseSync(join(build.unpacked, "deno", name));
      cache.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    }
    for (const name of UNPACKED_FILES) {
      Deno.chmodSync(join(build.unpacked, name), 0o755);
    }
  }
  Deno.writeTextFileSync(ready, "");
  return build;
}

const UNPACKED_FILES = ["sicksync", "sicksync.mjs", "start"];
/** The runtime's databases of what it has parsed and compiled, each with its table. */
const RUNTIME_CACHES = {
  dep_analysis_cache_v2: "moduleinfocache",
  node_analysis_cache_v2: "cjsanalysiscache",
  v8_code_cache_v2: "codecache",
};
let prepared: TestedBuild | undefined;

export function testedBuild(): TestedBuild {
  return prepared ??= prepare();
}

function privateFolder(path: string): string {
  Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  return path;
}

/** They go by the bundle's path, so each copy is told the new one. */
function seedRuntimeCaches(from: string, to: string): void {
  const bundleIn = (folder: string) =>
    pathToFileURL(join(folder, "sicksync.mjs")).href;
  Deno.mkdirSync(join(to, "deno"));
  for (const [name, table] of Object.entries(RUNTIME_CACHES)) {
    Deno.copyFileSync(join(from, "deno", name), join(to, "deno", name));
    using cache = new DatabaseSync(join(to, "deno", name));
    cache.exec("PRAGMA synchronous = OFF");
    cache.prepare(`UPDATE ${table} SET specifier = ? WHERE specifier = ?`)
      .run(bundleIn(to), bundleIn(from));
  }
}

/** Makes a state folder's cache look as if this build had run, which spares a second of unpacking and compiling. */
export function seedCache(stateFolder: string): void {
  const { unpacked, buildId, platform } = testedBuild();
  if (!unpacked) return;
  const folder = privateFolder(
    join(stateFolder, "cache", `${buildId}-${platform}`),
  );
  for (const name of UNPACKED_FILES) {
    Deno.linkSync(join(unpacked, name), join(folder, name));
  }
  seedRuntimeCaches(unpacked, folder);
}

/** Makes a remote's state folder look as if this build had been uploaded and run. */
export function seedUpload(stateFolder: string): void {
  const { path, buildId } = testedBuild();
  Deno.linkSync(
    path,
    join(privateFolder(join(stateFolder, "bin", buildId)), "sicksync"),
  );
  seedCache(stateFolder);
}
