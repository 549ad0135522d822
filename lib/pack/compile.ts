// The build. compile.sh runs it with the source tree and the cache folder, then its own arguments.
import { join, resolve } from "node:path";
import { PLATFORM } from "../system/build_info.ts";
import { describeError, UserError } from "../system/errors.ts";
import { type BuildPlan, planBuild, USAGE } from "./build_plan.ts";
import { bundle } from "./bundle.ts";
import { buildNative, proveBySyncing } from "./native.ts";
import { buildPacked, type Bundle } from "./packed.ts";
import { isPlatform, type Platform } from "../install/platforms.ts";
import { writeArchive, writeChecksums } from "./release.ts";
import { replaceFile, type Workspace } from "./workspace.ts";

/** This machine's native executable, proved; null when the packed form is to be built. */
async function provedNative(
  wanted: BuildPlan["form"],
  workspace: Workspace,
  program: Bundle,
): Promise<Uint8Array | null> {
  if (wanted === "packed" || !isPlatform(PLATFORM)) return null;
  try {
    const executable = await buildNative(workspace, program, PLATFORM);
    await proveBySyncing(workspace, executable);
    return executable;
  } catch (error) {
    if (wanted === "native" || !(error instanceof UserError)) throw error;
    console.error(`Building packed, since native failed: ${error.message}`);
    return null;
  }
}

async function carryOut(plan: BuildPlan, workspace: Workspace): Promise<void> {
  const out = resolve(plan.out ?? join(workspace.root, "dist"));
  const program = await bundle(workspace.root);
  // Only this machine's executable can be proved, so it decides the form of all.
  const proved = await provedNative(plan.form, workspace, program);
  const form = proved ? "native" : "packed";
  const build = proved ? buildNative : buildPacked;
  const announce = (name: string, platform: Platform) =>
    console.log(
      `${
        join(plan.out ?? "dist", name)
      }  ${platform} ${form} ${program.buildId}`,
    );

  const written: string[] = [];
  for (const [platform, names] of plan.executables) {
    const executable = proved && platform === PLATFORM
      ? proved
      : await build(workspace, program, platform);
    for (const name of names) {
      replaceFile(join(out, name), executable, 0o755);
      announce(name, platform);
      if (name !== "sicksync") written.push(name);
    }
  }
  for (const platform of plan.archives) {
    const name = await writeArchive(workspace.scratch, out, platform);
    announce(name, platform);
    written.push(name);
  }
  if (plan.checksums) writeChecksums(out, written);
}

async function main([root, cache, ...args]: string[]): Promise<number> {
  if (args.includes("--help") || args.includes("-h")) {
    console.log(USAGE);
    return 0;
  }
  const scratch = Deno.makeTempDirSync({ prefix: "sicksync-build-" });
  try {
    await carryOut(planBuild(args, PLATFORM), { root, cache, scratch });
    return 0;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.error(`compile.sh: ${describeError(error)}`);
    return error.exitCode;
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}

Deno.exit(await main(Deno.args));
