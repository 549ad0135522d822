import { RunProxy } from "../supervisor/proxy.ts";
import type { Audience } from "../supervisor/run.ts";
import { isPathArgument } from "../config/alias.ts";
import { searchUpward } from "../config/discovery.ts";
import { selectProjects } from "../config/load.ts";
import { currentFolder, realPath, resolveLocal } from "../config/locations.ts";
import { UnknownAlias } from "../config/project_list.ts";
import { NO_OVERRIDES, type ProjectRef } from "../config/project_ref.ts";

import { isWithin } from "../tree/paths.ts";
import { type Entry, keyOf, readEntries, socketPath } from "./registry.ts";
import { connectTo } from "../supervisor/sockets.ts";

/** The projects that a command line names. */
export interface Chosen {
  running: Entry[];
  /** Those that are set up, or were spelled out, but do not run. */
  stopped: { alias: string; key: string }[];
}

/** Null when the project's process has gone. */
export async function reachRun(
  entry: Entry,
  audience: Audience,
): Promise<RunProxy | null> {
  const stream = await connectTo(socketPath(entry.key));
  return stream && new RunProxy(stream, audience);
}

/** The entries that a process still listens for. */
export async function runningProjects(): Promise<Entry[]> {
  const running: Entry[] = [];
  for (const entry of readEntries()) {
    const stream = await connectTo(socketPath(entry.key));
    stream?.close();
    if (stream) running.push(entry);
  }
  return running;
}

/** Sorts projects into those that run and those that do not. */
export async function lookUp(
  refs: readonly ProjectRef[],
  entries: readonly Entry[],
): Promise<Chosen> {
  const chosen: Chosen = { running: [], stopped: [] };
  for (const ref of refs) {
    const key = await keyOf(ref);
    const entry = entries.find((entry) => entry.key === key);
    if (entry) chosen.running.push(entry);
    else chosen.stopped.push({ alias: ref.alias, key });
  }
  return chosen;
}

/** The project found from a folder upward, and whatever else syncs that folder. */
async function around(folder: string, entries: Entry[]): Promise<Chosen> {
  const refs = searchUpward(folder)
    .map((found) => ({ ...found, overrides: NO_OVERRIDES }));
  const { running, stopped } = await lookUp(refs, entries);
  const origin = refs[0]?.origin;
  // A project that merely contains the one found here says nothing about that one's destinations.
  const top = origin?.kind === "folder" ? realPath(origin.folder) : "/";
  const covering = entries.filter(({ source }) =>
    isWithin(realPath(folder), source) && isWithin(source, top)
  );
  return covering.length > 0
    ? { running: [...running, ...covering], stopped: [] }
    : { running, stopped };
}

async function named(operand: string, entries: Entry[]): Promise<Chosen> {
  if (isPathArgument(operand)) {
    const folder = resolveLocal(currentFolder(), operand);
    const chosen = await around(folder, entries);
    if (chosen.running.length + chosen.stopped.length > 0) return chosen;
    return { running: [], stopped: [{ alias: operand, key: "" }] };
  }
  const running = entries.filter(({ alias }) => alias === operand);
  if (running.length > 0) return { running, stopped: [] };
  try {
    return await lookUp((await selectProjects([operand])).projects, entries);
  } catch (error) {
    if (!(error instanceof UnknownAlias)) throw error;
    const others = entries.map(({ alias }) => alias);
    throw new UnknownAlias(operand, [...error.known, ...others]);
  }
}

/**
 * Finds the projects for `status`, `stop` and the like: by aliases, by a folder in them, by
 * `SRC DEST...`, or with no operand the one here, else all that run.
 */
export async function chooseRunning(
  operands: string[],
  all: boolean,
): Promise<Chosen> {
  const entries = await runningProjects();
  const spelledOut = operands.length > 1 && operands.some(isPathArgument);
  if (spelledOut || (all && operands.length > 0)) {
    // That refuses --all beside an operand.
    const { projects } = await selectProjects(operands, { all });
    return await lookUp(projects, entries);
  }
  const parts = operands.length > 0
    ? await Promise.all(operands.map((operand) => named(operand, entries)))
    : all
    ? []
    : [await around(currentFolder(), entries)];
  const running = [...new Set(parts.flatMap((part) => part.running))];
  const stopped = parts.flatMap((part) => part.stopped);
  return running.length + stopped.length > 0
    ? { running, stopped }
    : { running: entries, stopped };
}
