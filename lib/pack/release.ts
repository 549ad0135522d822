import { Buffer } from "node:buffer";
import { join } from "node:path";
import { VERSION } from "../system/build_info.ts";
import {
  executableName,
  type Platform,
  SERVER_PLATFORMS,
} from "../install/platforms.ts";
import { replaceFile, runTool, sha256 } from "./workspace.ts";

/**
 * Writes a platform's release archive from the executables in `out`, and returns its name. It holds
 * one folder, with `sicksync` and the Linux executables that `sicksync` is not itself.
 */
export async function writeArchive(
  scratch: string,
  out: string,
  platform: Platform,
): Promise<string> {
  const folder = `sicksync-${VERSION}-${platform}`;
  Deno.mkdirSync(join(scratch, folder));
  for (const member of new Set([platform, ...SERVER_PLATFORMS])) {
    const name = executableName(member);
    Deno.copyFileSync(
      join(out, name),
      join(scratch, folder, member === platform ? "sicksync" : name),
    );
  }
  const archive = `${folder}.tar.gz`;
  await runTool("tar", {
    args: ["-czf", join(out, archive), folder],
    cwd: scratch,
    // Keeps the tar of macOS from adding files for extended attributes.
    env: { COPYFILE_DISABLE: "1" },
  }, "Check that there is room for the archive.");
  Deno.removeSync(join(scratch, folder), { recursive: true });
  return archive;
}

/** Writes SHA256SUMS for the named files of a folder, as `sha256sum -c` reads it. */
export function writeChecksums(out: string, names: string[]): void {
  const lines = names.toSorted().map((name) =>
    `${sha256(Deno.readFileSync(join(out, name)))}  ${name}\n`
  );
  replaceFile(join(out, "SHA256SUMS"), Buffer.from(lines.join("")), 0o644);
}
