import type { Pattern, Verdict } from "../filter/filter.ts";
import { createFilter } from "../filter/project_filter.ts";
import { readRulesIn } from "../source/read_rules.ts";
import { errorCode, UserError } from "../system/errors.ts";
import { stateFolder } from "../system/state_folder.ts";
import { childOf, TEMPORARY_PREFIX, under } from "../tree/paths.ts";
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
  /** It is synced in spite of `rule`, because git tracks it or something in it. */
  tracked: boolean;
  /** The rule by which git ignores a path that is synced all the same. */
  ignoredByGit: Pattern | null;
}

function look(path: string, follow: boolean): Stat | null {
  try {
    return (follow ? statOf(path, true) : null) ?? statOf(path);
  } catch (error) {
    if (follow && errorCode(error) === "ELOOP") return statOf(path);
    throw cannotLookAt(path, error);
  }
}

function cannotLookAt(path: string, error: unknown): UserError {
  return error instanceof UserError ? error : new UserError(
    `Cannot look at ${path} (${errorCode(error) ?? String(error)})`,
    "Check the path, and the permissions of its folders.",
  );
}

/**
 * Goes down to a path of a project as a scan would, reading each `.gitignore` and repository on the way.
 * `asFolder` says what to take a path for that does not exist.
 */
export async function tracePath(
  config: ProjectConfig,
  path: string,
  asFolder: boolean,
  warn: (message: string) => void,
): Promise<Trace> {
  const { source, followSymLinks, oneFileSystem, rules } = config;
  const filter = createFilter(rules);
  const device = look(source, true)?.dev;
  const exists = look(under(source, path), false) !== null;
  let at = "";
  let verdict: Verdict | null = null;
  let ignoredByGit: Pattern | null = null;
  /** The topmost folder that is entered only for the tracked files in it. */
  let ignoredFolder: string | null = null;
  const stop = (
    obstacle: string | null,
    rule: Pattern | null = null,
  ): Trace => ({
    synced: false,
    exists,
    decidedAt: at,
    rule,
    obstacle,
    tracked: false,
    ignoredByGit: null,
  });
  for (const name of path === "" ? [] : path.split("/")) {
    await readRulesIn(filter, source, at, { rules, warn }).catch((error) => {
      throw cannotLookAt(under(source, at), error);
    });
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
    const above: Verdict | null = verdict;
    verdict = filter.explain(at, isFolder);
    if (verdict?.excluded) {
      if (above?.rule === verdict.rule) at = ignoredFolder ?? at;
      return stop(null, verdict.rule);
    }
    ignoredFolder = verdict?.isTracked ? ignoredFolder ?? at : null;
    ignoredByGit = filter.ignoredByGit(at, isFolder);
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
  return {
    synced: true,
    exists,
    decidedAt: at,
    rule: verdict?.rule ?? null,
    obstacle: null,
    tracked: verdict?.isTracked ?? false,
    ignoredByGit,
  };
}
