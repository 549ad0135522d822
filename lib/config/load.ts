// Everything that parses a file is imported lazily, so that `SRC DEST` starts without it.
import { UserError } from "../system/errors.ts";
import { aliasFor, isPathArgument } from "./alias.ts";
import {
  addDestination,
  isRemoteArgument,
  parseDestination,
} from "./destination.ts";
import { chooseTargets } from "./choose_targets.ts";
import { checkedExclude } from "./excludes.ts";
import { currentFolder, exists, resolveLocal } from "./locations.ts";
import {
  defaultProject,
  type InspectedProject,
  modeOf,
  type ProjectConfig,
  setGitignore,
  treatmentIn,
} from "./project_config.ts";
import {
  NO_OVERRIDES,
  type Overrides,
  type ProjectRef,
  type Selection,
} from "./project_ref.ts";
import { applyPullSettings, checkConflictsKey } from "./pull_settings.ts";
import { missingColonIn, slipsIn } from "./slips.ts";

export interface SelectOptions {
  /** `--all`. */
  all?: boolean;
  overrides?: Overrides;
  cwd?: string;
}

/** Throws for a line that has paths in it but is neither `FOLDER` nor `SRC DEST...`. */
async function checkPaths(operands: string[], cwd: string): Promise<void> {
  const isPull = isRemoteArgument(operands[0]);
  for (const [index, word] of operands.entries()) {
    if (isPathArgument(word)) continue;
    const { listOrNothing } = await import("./project_list.ts");
    if (listOrNothing().some(({ alias }) => alias === word)) {
      throw new UserError(
        `"${word}" is a project's alias, but stands among paths`,
        `Write ./${word} if it is a folder.`,
      );
    }
    // Only the source may do without a slash: a bare destination is as likely a host as a folder.
    if (isPull ? index === 1 : index === 0 && exists(resolveLocal(cwd, word))) {
      continue;
    }
    throw index === 0
      ? new UserError(
        `"${word}" is no folder here, and no project's alias`,
        "Check the name of the source.",
      )
      : new UserError(
        `"${word}" names no folder to sync to`,
        `For a host, add :path, as in ${word}:work/project.${
          word.includes("@") ? "" : ` For a local folder, write ./${word}.`
        }`,
      );
  }
  if (
    isRemoteArgument(operands[0]) &&
    (operands.length !== 2 || isRemoteArgument(operands[1]))
  ) {
    throw new UserError(
      `"${
        operands[0]
      }" names a host, so it is pulled from, and needs one local folder after it`,
      "Write it as in: sicksync dev1:logs ./logs. To send, put the local folder first.",
    );
  }
}

/** As in `src dev1`: a folder and a host, which are no aliases. */
async function lacksOnlyPath(
  operands: string[],
  cwd: string,
): Promise<boolean> {
  if (operands.length < 2 || !exists(resolveLocal(cwd, operands[0]))) {
    return false;
  }
  const { searchUpward } = await import("./discovery.ts");
  const { listOrNothing } = await import("./project_list.ts");
  return ![...listOrNothing(), ...searchUpward(cwd)].some(({ alias }) =>
    operands.includes(alias)
  );
}

/** A remote source stands for `--mode pull`. */
function asPull(overrides: Overrides, [remote, local]: string[]): Overrides {
  const { mode = "pull" } = overrides.settings ?? {};
  if (mode === "pull" || mode === "two-way") {
    return { ...overrides, settings: { ...overrides.settings, mode } };
  }
  throw new UserError(
    `--mode ${mode} sends files, but the source ${remote} is on a host`,
    `Leave the flag out to pull. To send, write ${local} first.`,
  );
}

/**
 * Finds the projects that the operands name, and loads none: `SRC DEST...`, a project's folder,
 * aliases, or with no operand the project found from here upward, else all active ones.
 * Throws UserError, which for a word that is no alias is an `UnknownAlias`.
 */
export async function selectProjects(
  operands: string[],
  options: SelectOptions = {},
): Promise<Selection> {
  const { all, overrides = NO_OVERRIDES, cwd = currentFolder() } = options;
  const select = (
    by: Selection["by"],
    found: Omit<ProjectRef, "overrides">[],
  ): Selection => ({ by, projects: found.map((f) => ({ ...f, overrides })) });
  if (all && operands.length > 0) {
    throw new UserError(
      `--all does not go with "${operands[0]}"`,
      operands.length > 1
        ? "Leave it out. -a is short for --all here, and what rsync's -a does needs no flag."
        : "Leave one of them out.",
    );
  }
  const hasPaths = operands.some(isPathArgument);
  if (hasPaths || await lacksOnlyPath(operands, cwd)) {
    await checkPaths(operands, cwd);
  }
  if (hasPaths && operands.length > 1) {
    const isPull = isRemoteArgument(operands[0]);
    const [local, ...destinations] = isPull ? operands.toReversed() : operands;
    const source = resolveLocal(cwd, local);
    const origin = { kind: "arguments", source, destinations, cwd } as const;
    const ref = {
      alias: aliasFor(source),
      origin,
      overrides: isPull ? asPull(overrides, operands) : overrides,
    };
    return { by: "arguments", projects: [ref] };
  }
  const { allActive, byAlias, inFolder, searchUpward } = await import(
    "./discovery.ts"
  );
  if (hasPaths) {
    return select("search", [inFolder(resolveLocal(cwd, operands[0]))]);
  }
  if (operands.length > 0) {
    const aliases = [...new Set(operands)];
    return select("alias", aliases.map((alias) => byAlias(alias, cwd)));
  }
  const nearby = all ? [] : searchUpward(cwd);
  return nearby.length > 0
    ? select("search", nearby)
    : select("all", allActive());
}

async function read({ alias, origin }: ProjectRef): Promise<InspectedProject> {
  if (origin.kind === "list") {
    return await (await import("./discovery.ts")).readListedAs(alias);
  }
  if (origin.kind === "folder") {
    const { readProjectFolder } = await import("./project_folder.ts");
    return await readProjectFolder(origin.folder, alias);
  }
  const config = defaultProject(alias, origin.source);
  for (const argument of origin.destinations) {
    addDestination(config.destinations, parseDestination(argument, origin.cwd));
    config.notices.push(...missingColonIn(argument, origin.cwd));
  }
  return { config, advice: [] };
}

/** Like `loadProject`, with what `doctor` should say of keys that are not needed. */
export async function inspectProject(
  ref: ProjectRef,
): Promise<InspectedProject> {
  const { config, advice } = await read(ref);
  for (const text of ref.overrides.excludes) {
    config.rules.excludes.push(checkedExclude({ file: "--exclude", text }));
  }
  if (ref.overrides.noDelete) config.delete = false;
  const { settings = {}, on } = ref.overrides;
  for (const each of [config, ...config.destinations]) {
    Object.assign(each, treatmentIn(settings));
  }
  const { rules, destinations } = config;
  if (settings.ignoreGitignore !== undefined) {
    setGitignore(rules, settings.ignoreGitignore);
  }
  // All destinations get the same files, so one that is not a mirror decides for the others too.
  rules.gitView ??= destinations.length === 0
    ? (config.mode ?? "mirror") !== "mirror"
    : destinations.some((each) => modeOf(config, each) !== "mirror");
  checkConflictsKey(config);
  if (on) {
    const targets = chooseTargets(on, destinations.map(({ target }) => target));
    config.destinations = destinations.filter(({ target }) =>
      targets.includes(target)
    );
  }
  applyPullSettings(config);
  config.notices.push(...slipsIn(config));
  return { config, advice };
}

/** Reads a project's files as they are now, so calling it again reloads. The alias stays. Throws UserError. */
export async function loadProject(ref: ProjectRef): Promise<ProjectConfig> {
  return (await inspectProject(ref)).config;
}

/** The aliases of the global list, active or not. No project is loaded. Throws UserError. */
export async function listAliases(): Promise<string[]> {
  const { readProjectList } = await import("./project_list.ts");
  return readProjectList().map(({ alias }) => alias);
}
