import type { ProjectStatus } from "../project/events.ts";
import type { RunProxy } from "../supervisor/proxy.ts";
import type { Order, OrderOptions } from "../supervisor/run.ts";
import { chooseTargets } from "../config/choose_targets.ts";
import type { ProjectRef } from "../config/project_ref.ts";
import type { Entry } from "../control/registry.ts";
import {
  type Chosen,
  lookUp,
  reachRun,
  runningProjects,
} from "../control/running.ts";

import { complain } from "./complain.ts";
import type { FlagTable } from "./command.ts";

/** What the commands that talk to running projects have in common. */
export const CONTROL_USAGE = {
  usage: ["[ALIAS...]"],
  completes: "aliases",
} as const;

export const CONTROL_FLAGS = {
  all: { short: "ag", help: "Every running project" },
} as const satisfies FlagTable;

export const WHICH_PROJECTS =
  "With no alias this is about the project here, or else all that run. A project started as SOURCE DEST has its folder's name for an alias.";

/** How long a process gets to answer an order that takes no time. */
export const ANSWER_MS = 10_000;

/** Says which of the projects do not run. Returns whether all do, and there is one. */
export function allAreRunning({ running, stopped }: Chosen): boolean {
  for (const { alias } of stopped) complain(`${alias} is not running.`);
  if (running.length + stopped.length === 0) complain("No project is running.");
  return stopped.length === 0 && running.length > 0;
}

/** Connects to a project. Null, after saying so, when its process has gone. */
export async function connect(entry: Entry): Promise<RunProxy | null> {
  const proxy = await reachRun(entry, {
    report(event): void {
      if (event.type === "error") complain(`${entry.alias}: ${event.message}`);
    },
  });
  if (!proxy) complain(`${entry.alias} is not running.`);
  return proxy;
}

export function complainOfSilence({ alias, pid }: Entry): void {
  complain(
    `${alias} does not answer. If its process is suspended, continue it with "kill -CONT ${pid}"; else end it with "kill ${pid}".`,
  );
}

/** Gives an order and returns the status after it. Null, after saying why, if it was not carried out. */
export async function give(
  entry: Entry,
  order: Order,
  options?: OrderOptions,
): Promise<ProjectStatus | null> {
  const proxy = await connect(entry);
  if (!proxy) return null;
  const deadline = AbortSignal.timeout(ANSWER_MS);
  if (await proxy.obey(order, deadline, options)) return proxy.status;
  if (deadline.aborted) complainOfSilence(entry);
  else if (!proxy.failed) complain(`${entry.alias} has stopped.`);
  return null;
}

/** A running project, with the targets that `--on` names in it; undefined for all. */
export interface Narrowed {
  entry: Entry;
  on: string[] | undefined;
}

/** Leaves out the projects in which `--on` names nothing. Throws UserError for a value that names nothing in any. */
export async function narrow(
  running: Entry[],
  words: string[],
): Promise<Narrowed[]> {
  if (words.length === 0 || running.length === 0) {
    return running.map((entry) => ({ entry, on: undefined }));
  }
  const statuses = await Promise.all(
    running.map((entry) => give(entry, "look")),
  );
  const targets = statuses.map((status) =>
    status?.destinations.map(({ target }) => target)
  );
  const chosen = chooseTargets(words, [
    ...new Set(targets.flatMap((each) => each ?? [])),
  ]);
  // One that does not answer stays in, and fails there.
  return running
    .map((entry, index) => ({
      entry,
      on: targets[index]?.filter((target) => chosen.includes(target)) ?? chosen,
    }))
    .filter(({ on }) => on.length > 0);
}

/** Has a project that is running take up a change of its file, so that the user's next save meets the new settings. */
export async function reloadIfRunning(ref: ProjectRef): Promise<void> {
  const { running } = await lookUp([ref], await runningProjects());
  for (const entry of running) await give(entry, "reload");
}
