import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as v from "valibot";
import { PLATFORM } from "../system/build_info.ts";
import { UserError } from "../system/errors.ts";
import { type Platform, PLATFORMS } from "../install/platforms.ts";
import {
  BUILD_FAILED,
  replaceFile,
  runTool,
  type Workspace,
} from "./workspace.ts";

const LockFile = v.object({
  packages: v.record(
    v.string(),
    v.object({ integrity: v.optional(v.string()) }),
  ),
});

/** An installed npm package has no lock file; there, npm's own check of the download is all there is. */
function checkAgainstLock(root: string, name: string, tarball: string): void {
  const path = join(root, "package-lock.json");
  if (!existsSync(path)) return;
  const lock = v.parse(LockFile, JSON.parse(Deno.readTextFileSync(path)));
  const hash = createHash("sha512").update(Deno.readFileSync(tarball));
  const integrity = `sha512-${hash.digest("base64")}`;
  if (lock.packages[`node_modules/${name}`]?.integrity === integrity) return;
  throw new UserError(
    `${name} is not the package that package-lock.json names`,
    "Check which registry npm uses.",
    BUILD_FAILED,
  );
}

async function fetchRuntime(
  { root, scratch }: Workspace,
  platform: Platform,
): Promise<Uint8Array> {
  const name = PLATFORMS[platform].runtime;
  const cure = `The ${platform} runtime comes from npm: check your connection.`;
  const printed = await runTool("npm", {
    args: [
      "pack",
      "--prefer-offline",
      "--loglevel=error",
      `${name}@${Deno.version.deno}`,
    ],
    cwd: scratch,
  }, cure);
  const tarball = join(scratch, new TextDecoder().decode(printed).trim());
  checkAgainstLock(root, name, tarball);
  return await runTool(
    "tar",
    { args: ["-xzOf", tarball, "package/deno"] },
    cure,
  );
}

/** The gzipped runtime for a platform, of the version that runs the build. Fetched and compressed once. */
export async function compressedRuntime(
  workspace: Workspace,
  platform: Platform,
): Promise<Uint8Array> {
  const path = join(
    workspace.cache,
    `deno-${Deno.version.deno}-${platform}.gz`,
  );
  if (existsSync(path)) return Deno.readFileSync(path);
  const runtime = platform === PLATFORM
    ? Deno.readFileSync(Deno.execPath())
    : await fetchRuntime(workspace, platform);
  const compressed = gzip(runtime);
  replaceFile(path, compressed, 0o644);
  return compressed;
}

/** Compresses to the same bytes on every operating system. */
export function gzip(data: string | Uint8Array): Uint8Array {
  const OS_FIELD = 9;
  const UNIX = 3;
  const compressed = gzipSync(data);
  compressed[OS_FIELD] = UNIX;
  return compressed;
}
