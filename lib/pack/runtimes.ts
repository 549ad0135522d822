import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as v from "valibot";
import { PLATFORM } from "../system/build_info.ts";
import { UserError } from "../system/errors.ts";
import { type Part, PIECE_BYTES } from "../install/packed_layout.ts";
import { type Platform, PLATFORMS } from "../install/platforms.ts";
import {
  BUILD_FAILED,
  replaceFile,
  runTool,
  sha256,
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

/** A file as gzip members that lie end to end. */
export type Compressed = Omit<Part, "at"> & { data: Uint8Array };

/** The runtime for a platform, of the version that runs the build. Fetched and compressed once. */
export async function compressedRuntime(
  workspace: Workspace,
  platform: Platform,
): Promise<Compressed> {
  const path = join(
    workspace.cache,
    `deno-${Deno.version.deno}-${platform}.pieces`,
  );
  if (existsSync(`${path}.json`) && existsSync(path)) {
    return {
      ...JSON.parse(Deno.readTextFileSync(`${path}.json`)),
      data: Deno.readFileSync(path),
    };
  }
  const { data, ...facts } = compress(
    platform === PLATFORM
      ? Deno.readFileSync(Deno.execPath())
      : await fetchRuntime(workspace, platform),
  );
  replaceFile(path, data, 0o644);
  replaceFile(`${path}.json`, Buffer.from(JSON.stringify(facts)), 0o644);
  return { ...facts, data };
}

/** Gives the same bytes on every operating system. */
export function compress(file: Uint8Array): Compressed {
  const OS_FIELD = 9;
  const UNIX = 3;
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < file.length; at += PIECE_BYTES) {
    const piece = gzipSync(file.subarray(at, at + PIECE_BYTES));
    piece[OS_FIELD] = UNIX;
    pieces.push(piece);
  }
  return {
    pieces: pieces.map(({ length }) => length),
    bytes: file.length,
    sha256: sha256(file),
    data: Buffer.concat(pieces),
  };
}
