import { relative, resolve } from "node:path";
import { Links } from "../../transport/links.ts";
import { restoreTrash } from "../../project/trash.ts";
import { didYouMean } from "../../config/did_you_mean.ts";
import {
  currentFolder,
  realPath,
  resolveLocal,
} from "../../config/locations.ts";
import type { ProjectConfig } from "../../config/project_config.ts";
import { Exit, type ExitCode, UserError } from "../../system/errors.ts";
import { describeFileError } from "../../system/file_errors.ts";
import { stdout } from "../../system/output.ts";
import { printable } from "../../system/printable.ts";
import { isSafePath, isWithin, nameOf } from "../../tree/paths.ts";
import { statOf } from "../../tree/stat.ts";
import { formatTime } from "../quantities.ts";
import { defineCommand } from "../command.ts";
import { complain } from "../complain.ts";
import { findConfigs } from "../disputed.ts";
import { placeFor } from "./restore_place.ts";
import {
  destinationsOf,
  type Kept,
  oneProject,
  readTrash,
  TRASH_FLAGS,
} from "./contents.ts";

/** The newest version of each file at or under the path, which counts from here or else from the source. */
function choose(
  kept: Kept[],
  typed: string,
  source: string,
  deleted: boolean,
): { path: string; files: Kept[] } {
  const bases = [realPath(source), source];
  const paths = [currentFolder(), source].flatMap((from) =>
    bases.map((base) => relative(base, resolve(from, typed)))
  );
  for (const path of paths) {
    const versions = kept.filter((item) => isWithin(item.path, path));
    const newest = new Map(versions.map((item) => [item.path, item]));
    if (newest.size > 0) return { path, files: [...newest.values()] };
  }
  throw new UserError(
    `The trash has no such version of "${typed}"`,
    didYouMean(typed, kept.map(({ path }) => path)) ??
      (deleted
        ? 'See what it has with "sicksync trash list --deleted".'
        : 'See what it has with "sicksync trash list". For a file that was deleted here, add --deleted. A fresh edit there gets to the trash with "sicksync flush --full" or "once".'),
    Exit.unsynced,
  );
}

/** Where `--to` puts a file that was asked for by `path`. */
function placeAt(
  to: string,
  path: string,
  item: Kept,
  overwrites: boolean,
): string {
  const absolute = resolveLocal(currentFolder(), to);
  const isFolder = to.endsWith("/") ||
    statOf(absolute, true)?.kind === "folder";
  if (item.path !== path || isFolder) {
    const below = relative(`/${path}`, `/${item.path}`) || nameOf(path);
    return placeFor(absolute, below, item.trashedAt, overwrites);
  }
  if (overwrites || !statOf(absolute)) return absolute;
  throw new UserError(
    `${to} exists`,
    "Give --to a name that is free, or add --overwrite.",
  );
}

async function restore(
  config: ProjectConfig,
  links: Links,
  item: Kept,
  { deleted, overwrite }: { deleted: boolean; overwrite: boolean },
  place: () => string,
): Promise<ExitCode> {
  const { destination, id, path } = item;
  try {
    if (!isSafePath(path)) throw new Error("its path leaves the source");
    const to = place();
    const keptAt = await restoreTrash(config, destination, links, {
      deleted,
      id,
      path,
    }, {
      to,
      overwrite,
    });
    stdout.line(
      printable(`Restored ${path} from ${destination.target} as ${to}`),
    );
    if (keptAt !== null) {
      stdout.line(
        printable(
          `  It is the version that was kept at ${
            formatTime(item.trashedAt)
          }. The file that it replaced is now ${keptAt}`,
        ),
      );
    }
    return Exit.ok;
  } catch (error) {
    complain(`Cannot restore ${path}: ${describeFileError(error)}`);
    return Exit.unsynced;
  }
}

export const trashRestore = defineCommand({
  summary: "Bring a kept file or folder back into the source",
  details: [
    "Fetches the newest kept version of PATH, or of each file under it; . is the whole source. From there it syncs like any file.",
    "Without --overwrite, where the name is taken, the file lands beside it as name.restored-TIME.ext. The trash keeps its copy.",
  ],
  usage: ["PATH [ALIAS]", "PATH SOURCE DEST..."],
  operands: { min: 1 },
  completes: "projects",
  flags: {
    id: { value: "ID", help: 'The version, by its time or id in "trash list"' },
    ...TRASH_FLAGS,
    overwrite: { help: "Replace a file that has the name" },
    to: { value: "PATH", help: "Put it here, not in the source" },
  },
  examples: [
    "sicksync trash restore conf/app.ini",
    "sicksync trash restore conf web --to /tmp/conf",
  ],
  async run(flags, [typed, ...operands]) {
    const config = oneProject(
      await findConfigs(operands),
      "restore into",
      "Name one after the path, by its alias.",
    );
    if (flags.to === undefined && !statOf(config.source, true)) {
      throw new UserError(
        `The source ${config.source} is missing`,
        "Bring it back, or name another place with --to.",
      );
    }
    const destinations = destinationsOf(config, flags.from);
    const links = new Links();
    try {
      const { kept, complete } = await readTrash(
        config,
        destinations,
        links,
        flags.deleted,
      );
      if (!complete) {
        throw new UserError(
          "Not every trash could be read, so the newest version is not known",
          "Try again, or name a destination with --from.",
          Exit.unsynced,
        );
      }
      const { path, files } = choose(
        kept.filter(({ id, trashedAt }) =>
          [undefined, id, formatTime(trashedAt)].includes(flags.id)
        ),
        typed,
        config.source,
        flags.deleted,
      );
      let code: ExitCode = Exit.ok;
      for (const item of files) {
        const place = (): string =>
          flags.to === undefined
            ? placeFor(
              config.source,
              item.path,
              item.trashedAt,
              flags.overwrite,
            )
            : placeAt(flags.to, path, item, flags.overwrite);
        code = await restore(config, links, item, flags, place) || code;
      }
      return code;
    } finally {
      links.close();
    }
  },
});
