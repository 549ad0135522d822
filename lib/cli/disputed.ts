/** What `conflicts`, `diff` and `resolve` have in common: finding the project, running or not, and the paths in it. */
import { resolve } from "node:path";
import { searchUpward } from "../config/discovery.ts";
import { listAliases, loadProject, selectProjects } from "../config/load.ts";
import { currentFolder, realPath } from "../config/locations.ts";
import { type ProjectConfig, pulls } from "../config/project_config.ts";
import type { ProjectRef } from "../config/project_ref.ts";
import type { Entry } from "../control/registry.ts";
import { chooseRunning, runningProjects } from "../control/running.ts";
import type { Disputes } from "../project/events.ts";
import type { Description } from "../supervisor/run.ts";
import { Exit, UserError } from "../system/errors.ts";
import { isWithin, nameOf, parentOf, placeIn } from "../tree/paths.ts";
import type { FlagTable } from "./command.ts";
import { complain } from "./complain.ts";
import { connect, give } from "./controlling.ts";
import type { Passes } from "./passes.ts";
import {
  ON_FLAG,
  overridesOf,
  SCOPE_FLAGS,
  type SyncFlags,
} from "./sync_flags.ts";

export const DISPUTE_FLAGS = {
  ...ON_FLAG,
  ...SCOPE_FLAGS,
} as const satisfies FlagTable;

const CATCH_UP_MS = 1500;

export interface Found {
  config: ProjectConfig;
  /** Null when it is not running. */
  entry: Entry | null;
}

async function describe(entry: Entry, on?: string[]): Promise<Description> {
  const answers: Description[] = [];
  await give(entry, "describe", {
    on,
    onDescription: (answer) => answers.push(answer),
  });
  if (answers.length > 0) return answers[0];
  throw new UserError(
    `${entry.alias} cannot be reached`,
    "Start it again.",
    Exit.unsynced,
  );
}

/** A project that is running is taken with the flags that it was started with. */
export async function findProjects(
  operands: string[],
  flags: SyncFlags,
): Promise<Found[]> {
  const overrides = overridesOf(flags);
  const { running, stopped } = await chooseRunning(
    operands,
    flags.all ?? false,
  );
  const found = await Promise.all(running.map(async (entry): Promise<Found> => {
    const { ref } = await describe(entry);
    return {
      config: await loadProject({
        ...ref,
        overrides: { ...ref.overrides, on: overrides.on },
      }),
      entry,
    };
  }));
  const isIdle = ({ alias }: ProjectRef): boolean =>
    running.every((entry) => entry.alias !== alias);
  if (running.length > 0 && stopped.length === 0) return found;
  const { projects } = await selectProjects(operands, {
    all: flags.all,
    overrides,
  });
  for (const ref of projects.filter(isIdle)) {
    found.push({ config: await loadProject(ref), entry: null });
  }
  return found;
}

/** The projects that the operands name. One that is running counts too, though it has no file. */
export async function findConfigs(
  operands: string[],
  all = false,
): Promise<ProjectConfig[]> {
  const [source] =
    operands.length === 0 && !all && searchUpward(currentFolder()).length === 0
      ? await around(realPath(currentFolder()))
      : [];
  const isRunningAlias = operands.length === 1 && !all &&
    (await runningProjects()).some(({ alias }) => alias === operands[0]) &&
    !(await listAliases()).includes(operands[0]);
  if (source !== undefined || isRunningAlias) {
    return (await findProjects(source === undefined ? operands : [source], {}))
      .map(({ config }) => config);
  }
  return await Promise.all(
    (await selectProjects(operands, { all })).projects.map(loadProject),
  );
}

/** For the operands `PATH... [-- ALIAS | SOURCE DEST...]`. The paths are given back relative to the source. */
export async function findPaths(
  operands: string[],
  beforeDashes: number,
  flags: SyncFlags,
): Promise<Found & { paths: string[] }> {
  // With nothing before them, the dashes only say that the paths are no flags.
  const typed = operands.slice(0, beforeDashes || undefined);
  const absolute = typed.map((path) => {
    const whole = resolve(currentFolder(), path);
    return whole === "/"
      ? whole
      : resolve(realPath(parentOf(whole) || "/"), nameOf(whole));
  });
  const holds = ({ config: { source } }: Found, path: string): boolean =>
    path === source || isWithin(path, realPath(source));
  const named = operands.slice(typed.length);
  const candidates = await findProjects(
    named.length > 0 || absolute.length === 0
      ? named
      : await around(absolute[0]),
    flags,
  );
  const inside = candidates.filter((each) =>
    absolute.every((path) => holds(each, path))
  );
  const chosen = inside.length > 0 ? inside : candidates;
  if (chosen.length > 1) {
    const aliases = chosen.map(({ config }) => config.alias);
    throw new UserError(
      `There are several projects that this could be about: ${
        aliases.join(", ")
      }`,
      `Change to one's folder, or name it after the paths, as in "-- ${
        aliases[0]
      }".`,
    );
  }
  const [found] = chosen;
  const root = realPath(found.config.source);
  const paths = typed.map((text, index) => {
    // From outside the source, a relative path counts from there, as "sicksync conflicts" shows it.
    const isHere = holds(found, absolute[index]) ||
      isWithin(realPath(currentFolder()), root);
    const path = absolute[index] === found.config.source
      ? root
      : isHere
      ? absolute[index]
      : resolve(root, text);
    if (isWithin(path, root)) return placeIn(root, path) ?? "";
    throw new UserError(
      `${text} is not in the source ${root}`,
      "Name a path inside it.",
    );
  });
  return { ...found, paths };
}

/** The operand for the running project around a path, if there is one. */
async function around(path: string): Promise<string[]> {
  const { running } = await chooseRunning([], true);
  const sources = running.map(({ source }) => source).filter((source) =>
    isWithin(path, source)
  );
  return sources.sort().slice(-1);
}

/** Asks the running client, or else compares both sides. `isComplete` is false when a destination could not be compared. */
export async function disputesOf(
  { config, entry }: Found,
  passes: () => Promise<Passes>,
): Promise<{ disputes: Disputes[]; isComplete: boolean }> {
  if (entry) {
    const on = config.destinations.map(({ target }) => target);
    // What was saved just before the call counts too, as far as the links allow.
    await (await connect(entry))?.obey(
      "flush",
      AbortSignal.timeout(CATCH_UP_MS),
      { on, compares: false, pulled: true },
    );
    const { disputes } = await describe(entry, on);
    const away = disputes.filter(({ target, isConnected }) =>
      !isConnected &&
      config.destinations.some((each) =>
        each.target === target && pulls(config, each)
      )
    );
    for (const { target } of away) {
      complain(
        `${target} is not connected, so its conflicts may not all be known. See "sicksync status".`,
      );
    }
    return { disputes, isComplete: away.length === 0 };
  }
  const destinations = config.destinations.filter((each) =>
    pulls(config, each)
  );
  if (destinations.length === 0) return { disputes: [], isComplete: true };
  const project = await (await passes()).once({ ...config, destinations }, {
    dryRun: true,
    intercept: ({ type }) =>
      type === "change" || type === "conflict" || type === "notice",
  });
  const isComplete = project.status().destinations.every(({ state }) =>
    state !== "offline" && state !== "halted"
  );
  return { disputes: project.disputes(), isComplete };
}

/** Loads the engine when it is first needed. */
export function lazyPasses(config: ProjectConfig): () => Promise<Passes> {
  let passes: Promise<Passes> | undefined;
  return () =>
    passes ??= import("./passes.ts").then(({ Passes }) => new Passes(config));
}
