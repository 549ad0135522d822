/** The glibc that release archives carry: Debian's, with its licences and its source. */
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { GLIBC_PLATFORMS, glibcIn, takesGlibc } from "../install/glibc.ts";
import { SERVER_PLATFORMS } from "../install/platforms.ts";
import { UserError } from "../system/errors.ts";
import { BUILD_FAILED, runTool, type Workspace } from "./workspace.ts";

const CURE = "Build the archives on Debian, with its package archive in reach.";
const LICENCES = ["LGPL-2.1", "GPL-2", "GPL-3"];

async function printedBy(
  tool: string,
  options: Deno.CommandOptions,
): Promise<string> {
  return new TextDecoder().decode(await runTool(tool, options, CURE)).trim();
}

function debianRelease(): string {
  const text = existsSync("/etc/os-release")
    ? Deno.readTextFileSync("/etc/os-release")
    : "";
  const name = /^ID=debian$/m.test(text) &&
    /^VERSION_CODENAME=(\w+)$/m.exec(text)?.[1];
  if (name) return name;
  throw new UserError("This machine does not run Debian", CURE, BUILD_FAILED);
}

/** An apt with lists of its own, for both CPUs and for source. It needs no root, and changes nothing on this machine. */
async function privateApt(
  folder: string,
  release: string,
): Promise<(cwd: string, ...args: string[]) => Promise<string>> {
  for (const name of ["lists/partial", "cache", "none"]) {
    Deno.mkdirSync(join(folder, name), { recursive: true });
  }
  const [mirror] = (await printedBy("apt-get", {
    args: [
      "indextargets",
      "--no-release-info",
      "--format",
      "$(REPO_URI)",
      `Release: ${release}`,
      "Component: main",
    ],
  })).split("\n");
  // Not the security suite, which drops a version's source as soon as there is a newer one.
  Deno.writeTextFileSync(
    join(folder, "sources.list"),
    `deb [arch=amd64,arm64] ${mirror} ${release} main\ndeb-src ${mirror} ${release} main\n`,
  );
  Deno.writeTextFileSync(join(folder, "status"), "");
  const options = Object.entries({
    "Dir::State": folder,
    "Dir::State::status": join(folder, "status"),
    "Dir::Cache": join(folder, "cache"),
    "Dir::Etc::SourceList": join(folder, "sources.list"),
    "Dir::Etc::SourceParts": join(folder, "none"),
    "APT::Architectures": "amd64,arm64",
    "Acquire::Languages": "none",
    "Acquire::Retries": "3",
  }).flatMap(([key, value]) => ["-o", `${key}=${value}`]);
  const apt = (cwd: string, ...args: string[]) =>
    printedBy("apt-get", { args: ["-qq", ...options, ...args], cwd });
  await apt(folder, "update");
  return apt;
}

/** Returns a folder with `glibc-<platform>/` for each Linux, and `source/`. It is fetched once. Throws UserError. */
export async function debianGlibc(
  { cache, scratch }: Workspace,
): Promise<string> {
  const release = debianRelease();
  const result = join(cache, `glibc-${release}`);
  if (existsSync(result)) return result;
  const apt = await privateApt(join(scratch, "apt"), release);
  const draft = `${result}.${Deno.pid}.partial`;
  Deno.mkdirSync(join(draft, "source"), { recursive: true });
  try {
    await apt(
      join(draft, "source"),
      "source",
      "--download-only",
      "libc6",
      "libgcc-s1",
    );
    const gcc = [...Deno.readDirSync(join(draft, "source"))].map(({ name }) =>
      name.split("_")[0]
    )
      .find((name) => name.startsWith("gcc-"));
    for (const platform of SERVER_PLATFORMS.filter(takesGlibc)) {
      const { debian, triple } = GLIBC_PLATFORMS[platform];
      const tree = join(scratch, `debs-${debian}`);
      Deno.mkdirSync(tree);
      await apt(
        tree,
        "download",
        ...["libc6", "libgcc-s1", `${gcc}-base`].map((name) =>
          `${name}:${debian}`
        ),
      );
      for (const { name } of [...Deno.readDirSync(tree)]) {
        await printedBy("dpkg-deb", { args: ["-x", name, "."], cwd: tree });
      }
      const files = glibcIn(
        ["lib", "usr/lib"].map((lib) => join(tree, lib, triple)),
        platform,
      );
      if (!files) {
        throw new UserError(
          `Debian's libc6 for ${debian} lacks a library`,
          CURE,
          BUILD_FAILED,
        );
      }
      const folder = join(draft, `glibc-${platform}`);
      Deno.mkdirSync(folder);
      for (const file of files) {
        Deno.copyFileSync(file, join(folder, basename(file)));
      }
      Deno.copyFileSync(
        join(tree, "usr/share/doc/libc6/copyright"),
        join(folder, "COPYRIGHT.glibc"),
      );
      Deno.copyFileSync(
        join(tree, `usr/share/doc/${gcc}-base/copyright`),
        join(folder, "COPYRIGHT.libgcc"),
      );
      for (const name of LICENCES) {
        Deno.copyFileSync(
          join("/usr/share/common-licenses", name),
          join(folder, `LICENSE.${name}`),
        );
      }
    }
    if (!existsSync(result)) Deno.renameSync(draft, result);
    return result;
  } finally {
    if (existsSync(draft)) Deno.removeSync(draft, { recursive: true });
  }
}
