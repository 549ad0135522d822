import type { Pattern } from "../filter/filter.ts";
import { createFilter } from "../filter/project_filter.ts";
import { errorCode, UserError } from "../system/errors.ts";
import { stateFolder } from "../system/state_folder.ts";
import { readSmallFile } from "../system/text.ts";
import {
  childOf,
  IGNORE_FILE,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import { realPath } from "./locations.ts";
import type { ProjectConfig } from "./project_config.ts";

/** Why a path of a project is synced or not. */
export interface Trace {
  synced: boolean;
  exists: boolean;
  /** The path itself, or the folder above it that settles the matter. */
  decidedAt: string;
  rule: Pattern | null;
  /** A cause that is no rule, such as "is a pipe, a socket or a device". */
  obstacle: string | null;
}

function look(path: string, follow: boolean): Stat | null {
  try {
    return (follow ? statOf(path, true) : null) ?? statOf(path);
  } catch (error) {
    if (follow && errorCode(error) === "ELOOP") return statOf(path);
    throw new UserError(
      `Cannot look at ${path} (${errorCode(error) ?? String(error)})`,
      "Check the path, and the permissions of its folders.",
    );
  }
}

/**
 * Goes down to a path of a project as a scan would, reading each `.gitignore` on the way.
 * `asFolder` says what to take a path for that does not exist.
 */
export function tracePath(
  config: ProjectConfig,
  path: string,
  asFolder: boolean,
): Trace {
  const { source, followSymLinks, oneFileSystem, rules } = config;
  const filter = createFilter(rules);
  const device = look(source, true)?.dev;
  const exists = look(under(source, path), false) !== null;
  let at = "";
  let rule: Pattern | null = null;
  const stop = (
    obstacle: string | null,
    rule: Pattern | null = null,
  ): Trace => ({
    synced: false,
    exists,
    decidedAt: at,
    rule,
    obstacle,
  });
  for (const name of path === "" ? [] : path.split("/")) {
    const ignoreFile = under(source, childOf(at, IGNORE_FILE));
    if (rules.useGitignore && look(ignoreFile, false)?.kind === "file") {
      filter.setIgnoreFile(at, readSmallFile(ignoreFile));
    }
    at = childOf(at, name);
    const stat = look(under(source, at), followSymLinks);
    const goesOn = at !== path;
    if (name.startsWith(TEMPORARY_PREFIX)) {
      return stop("has the name of sicksync's temporary files");
    }
    const isFolder = stat ? stat.kind === "folder" : goesOn || asFolder;
    if (isFolder && realPath(under(source, at)) === realPath(stateFolder())) {
      return stop("is sicksync's own state folder");
    }
    const verdict = filter.explain(at, isFolder);
    if (verdict?.excluded) return stop(null, verdict.rule);
    rule = verdict?.rule ?? null;
    if (stat?.kind === "special") {
      return stop("is a pipe, a socket or a device");
    }
    if (goesOn && stat?.kind === "link") {
      return stop("is a symlink, which is sent as a link");
    }
    if (goesOn && oneFileSystem && stat && stat.dev !== device) {
      return stop('is on another file system, and "oneFileSystem" is set');
    }
  }
  return { synced: true, exists, decidedAt: at, rule, obstacle: null };
}
