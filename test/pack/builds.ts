import { join } from "node:path";
import { type Bundle, bundle } from "../../lib/pack/bundle.ts";
import { buildPacked } from "../../lib/pack/packed.ts";
import type { Platform } from "../../lib/install/platforms.ts";
import { replaceFile } from "../../lib/pack/workspace.ts";
import { PLATFORM } from "../../lib/system/build_info.ts";
import { PROJECT_ROOT, type Sandbox } from "../support/mod.ts";

/** The checkout's compressed runtimes, which spare a build three seconds. */
export const BUILD_CACHE = join(PROJECT_ROOT, ".cache");

const bundles = new Map<string, Bundle>();

/** Packs the program that starts at `entry` to `path` in the sandbox. */
export async function pack(
  box: Sandbox,
  entry: string,
  path: string,
  platform = PLATFORM as Platform,
): Promise<{ program: string; buildId: string }> {
  const bundled = bundles.get(entry) ?? await bundle(PROJECT_ROOT, entry);
  bundles.set(entry, bundled);
  const workspace = {
    root: PROJECT_ROOT,
    cache: BUILD_CACHE,
    scratch: box.root,
  };
  replaceFile(
    box.path(path),
    await buildPacked(workspace, bundled, platform),
    0o755,
  );
  return { program: box.path(path), buildId: bundled.buildId };
}

/** Packs probe.ts. */
export function packProbe(box: Sandbox, path = "sicksync") {
  return pack(box, "./test/pack/probe.ts", path);
}

/** Copies the source, without its dependencies, into the sandbox. */
export async function copySource(box: Sandbox, to: string): Promise<string> {
  Deno.mkdirSync(box.path(to));
  const names = [
    "compile.sh",
    "lib",
    "main.ts",
    "package.json",
    "package-lock.json",
    "remote.ts",
    ".npmrc",
  ];
  await box.ok(["-R", ...names, box.path(to)], {
    program: "cp",
    cwd: PROJECT_ROOT,
  });
  return box.path(to);
}

/** Runs a tool with the user's own environment, in which npm finds its registry and its cache. */
export function runWithNpm(
  box: Sandbox,
  program: string,
  args: string[],
  env: Record<string, string> = {},
) {
  return box.run(args, { program, env: { ...Deno.env.toObject(), ...env } });
}

/** Runs the checkout's compile.sh, writing to `out` in the sandbox. */
export function compile(
  box: Sandbox,
  args: string[],
  env: Record<string, string> = {},
) {
  return runWithNpm(box, join(PROJECT_ROOT, "compile.sh"), [
    ...args,
    "--out",
    box.path("out"),
  ], env);
}
