import { Buffer } from "node:buffer";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { VERSION } from "../system/build_info.ts";
import {
  executableName,
  type Platform,
  SERVER_PLATFORMS,
} from "../install/platforms.ts";
import { UserError } from "../system/errors.ts";
import { debianGlibc } from "./debian_glibc.ts";
import { notices } from "./notices.ts";
import type { Bundle } from "./packed.ts";
import { replaceFile, runTool, sha256, type Workspace } from "./workspace.ts";

const SOURCE_ARCHIVE = `sicksync-${VERSION}-glibc-source.tar`;

/** The paths of the executables that have been built. */
export interface Built {
  /** Of the form that was asked for. */
  clients: Map<Platform, string>;
  packed: Map<Platform, string>;
}

function tar(cwd: string, ...args: string[]): Promise<Uint8Array> {
  // The variable keeps the tar of macOS from adding files for extended attributes.
  return runTool(
    "tar",
    { args, cwd, env: { COPYFILE_DISABLE: "1" } },
    "Check that there is room for the archive.",
  );
}

/**
 * Writes the release archives, and returns their names. Each holds one folder, with `sicksync`, what Linux remotes
 * need besides, and the notices.
 */
export async function writeArchives(
  workspace: Workspace,
  bundle: Bundle,
  { clients, packed }: Built,
  platforms: Platform[],
  out: string,
): Promise<string[]> {
  const glibc = await debianGlibc(workspace).catch((error) => {
    if (!(error instanceof UserError)) throw error;
    console.error(
      `The archives get no glibc for musl remotes: ${error.message}. ${error.cure}`,
    );
    return null;
  });
  const names: string[] = [];
  for (const platform of platforms) {
    const name = `sicksync-${VERSION}-${platform}`;
    const folder = join(workspace.scratch, name);
    const client = clients.get(platform);
    Deno.mkdirSync(folder);
    if (client) Deno.copyFileSync(client, join(folder, "sicksync"));
    for (const server of SERVER_PLATFORMS) {
      const file = packed.get(server);
      if (file && file !== client) {
        Deno.copyFileSync(file, join(folder, executableName(server)));
      }
      if (glibc) {
        cpSync(
          join(glibc, `glibc-${server}`),
          join(folder, `glibc-${server}`),
          { recursive: true },
        );
      }
    }
    Deno.writeTextFileSync(
      join(folder, "NOTICES.txt"),
      notices(workspace.root, bundle.packages, glibc && SOURCE_ARCHIVE),
    );
    await tar(workspace.scratch, "-czf", join(out, `${name}.tar.gz`), name);
    Deno.removeSync(folder, { recursive: true });
    names.push(`${name}.tar.gz`);
  }
  if (!glibc) return names;
  await tar(glibc, "-cf", join(out, SOURCE_ARCHIVE), "source");
  return [...names, SOURCE_ARCHIVE];
}

/** Writes SHA256SUMS for the named files of a folder, as `sha256sum -c` reads it. */
export function writeChecksums(out: string, names: string[]): void {
  const lines = names.toSorted().map((name) =>
    `${sha256(Deno.readFileSync(join(out, name)))}  ${name}\n`
  );
  replaceFile(join(out, "SHA256SUMS"), Buffer.from(lines.join("")), 0o644);
}
