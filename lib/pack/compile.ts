// The build. compile.sh runs it with the source tree and the cache folder, then its own arguments.
import { join, resolve } from "node:path";
import { PLATFORM } from "../system/build_info.ts";
import { describeError, UserError } from "../system/errors.ts";
import { type BuildPlan, planBuild, USAGE } from "./build_plan.ts";
import { bundle } from "./bundle.ts";
import { buildNative, prove } from "./native.ts";
import { buildPacked, type Bundle } from "./packed.ts";
import {
  executableName,
  isPlatform,
  packedName,
  type Platform,
} from "../install/platforms.ts";
import { type Built, writeArchives, writeChecksums } from "./release.ts";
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
    await prove(workspace, executable);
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
  const built: Built = { clients: new Map(), packed: new Map() };
  const written: string[] = [];
  const write = (
    name: string,
    platform: Platform,
    form: string,
    executable: Uint8Array,
  ): string => {
    replaceFile(join(out, name), executable, 0o755);
    console.log(
      `${
        join(plan.out ?? "dist", name)
      }  ${platform} ${form} ${program.buildId}`,
    );
    if (name !== "sicksync") written.push(name);
    return join(out, name);
  };

  // `sicksync` comes last: the npm launcher takes it for the sign of a finished build.
  for (const platform of plan.servers) {
    const names = plan.clients.get(platform);
    if (names && !proved) continue;
    const name = names?.includes(executableName(platform))
      ? packedName(platform)
      : executableName(platform);
    built.packed.set(
      platform,
      write(
        name,
        platform,
        "packed",
        await buildPacked(workspace, program, platform),
      ),
    );
  }
  for (const [platform, names] of plan.clients) {
    const executable = proved && platform === PLATFORM
      ? proved
      : await (proved ? buildNative : buildPacked)(
        workspace,
        program,
        platform,
      );
    const [path] = names.map((name) =>
      write(name, platform, proved ? "native" : "packed", executable)
    );
    built.clients.set(platform, path);
    if (!proved) built.packed.set(platform, path);
  }
  const archives = plan.archives.length === 0
    ? []
    : await writeArchives(workspace, program, built, plan.archives, out);
  for (const name of archives) console.log(join(plan.out ?? "dist", name));
  if (plan.checksums) writeChecksums(out, [...written, ...archives]);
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
