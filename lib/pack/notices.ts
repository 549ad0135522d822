/** The notices that must go with the code of others which an executable holds. */
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { UserError } from "../system/errors.ts";
import { BUILD_FAILED } from "./workspace.ts";

function noticeOf(folder: string): string {
  const { name, version } = JSON.parse(
    Deno.readTextFileSync(join(folder, "package.json")),
  );
  const file = [...Deno.readDirSync(folder)].find((entry) =>
    /^licen[cs]e/i.test(entry.name)
  );
  if (!file) {
    throw new UserError(
      `The package ${name} has no licence file`,
      "Find its terms before you ship it.",
      BUILD_FAILED,
    );
  }
  return `===== ${name} ${version} =====\n\n${
    Deno.readTextFileSync(join(folder, file.name)).trim()
  }\n`;
}

/** `packages` has the folders of the bundled npm packages. `sourceArchive` is null if no glibc goes along. */
export function notices(
  root: string,
  packages: string[],
  sourceArchive: string | null,
): string {
  const deno = dirname(
    createRequire(join(root, "package.json")).resolve("deno/package.json"),
  );
  return [
    "sicksync's executables hold the Deno runtime and the npm packages below.",
    `Deno holds V8 and other libraries, which its source names: https://github.com/denoland/deno/tree/v${Deno.version.deno}\n`,
    ...sourceArchive
      ? [
        "The folders glibc-* hold unchanged files of Debian's libc6 and libgcc-s1, with their licences.",
        `Their complete source is ${sourceArchive}, which is offered wherever this archive is.\n`,
      ]
      : [],
    ...[deno, ...packages].map(noticeOf),
  ].join("\n");
}
