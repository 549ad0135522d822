import { existsSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../system/errors.ts";
import type { Bundle } from "./packed.ts";
import { buildMark, type Platform, PLATFORMS } from "../install/platforms.ts";
import { RUNTIME_FLAGS } from "./runtime_flags.ts";
import {
  BUILD_FAILED,
  replaceFile,
  runTool,
  type Workspace,
} from "./workspace.ts";

const CURE = "Build with --packed.";
const DEADLINE_MS = 120_000;

/** The native executable, from `deno compile`, which downloads its base binary. */
export async function buildNative(
  { scratch }: Workspace,
  bundle: Bundle,
  platform: Platform,
): Promise<Uint8Array> {
  const source = join(scratch, "sicksync.mjs");
  const output = join(scratch, `native-${platform}`);
  const mark = buildMark(bundle.buildId, platform);
  Deno.writeTextFileSync(source, `"${mark}";\n${bundle.code}`);
  await runTool(Deno.execPath(), {
    args: [
      "compile",
      ...RUNTIME_FLAGS,
      "--no-check",
      // The cache would be read from the shared temporary folder, whoever had written it.
      "--no-code-cache",
      `--target=${PLATFORMS[platform].triple}`,
      `--output=${output}`,
      source,
    ],
    cwd: scratch,
    signal: AbortSignal.timeout(DEADLINE_MS),
  }, CURE);
  return Deno.readFileSync(output);
}

/**
 * Throws unless the executable really syncs a folder and starts a daemon. On a wrong base binary `deno compile`
 * reports success and yields a program that ignores the bundle.
 */
export async function prove(
  { scratch }: Workspace,
  executable: Uint8Array,
): Promise<void> {
  const folder = Deno.makeTempDirSync({ dir: scratch });
  const program = join(folder, "sicksync");
  const home = join(folder, "home");
  const content = crypto.randomUUID();
  replaceFile(program, executable, 0o755);
  replaceFile(
    join(folder, "from/proof"),
    new TextEncoder().encode(content),
    0o644,
  );
  Deno.mkdirSync(home);
  const run = (...args: string[]): Promise<Deno.CommandOutput> =>
    new Deno.Command(program, {
      args,
      cwd: folder,
      env: { HOME: home },
      signal: AbortSignal.timeout(DEADLINE_MS),
    }).output();
  const { success } = await run("once", "./from", "./to");
  const copy = join(folder, "to/proof");
  if (
    !success || !existsSync(copy) || Deno.readTextFileSync(copy) !== content
  ) {
    throw new UserError(
      "The native executable did not sync a folder",
      CURE,
      BUILD_FAILED,
    );
  }
  const pid = /is ready: pid (\d+)/.exec(
    new TextDecoder().decode((await run("remote", "--daemon")).stdout),
  )?.[1];
  if (!pid) {
    throw new UserError(
      "The native executable did not start a daemon",
      CURE,
      BUILD_FAILED,
    );
  }
  Deno.kill(Number(pid), "SIGKILL");
}
