/** Gets destinations up to date for `sicksync run`, through a running client or without one. */
import { chooseTargets } from "../../config/choose_targets.ts";
import { loadProject, selectProjects } from "../../config/load.ts";
import { realPath } from "../../config/locations.ts";
import { pulls } from "../../config/project_config.ts";
import type { Overrides, ProjectRef } from "../../config/project_ref.ts";
import { type Entry, socketPath } from "../../control/registry.ts";
import { chooseRunning } from "../../control/running.ts";
import { describeAction } from "../../project/events.ts";
import { borrowLine } from "../../supervisor/command_socket.ts";
import { listenAt } from "../../supervisor/sockets.ts";
import { Exit, UserError } from "../../system/errors.ts";
import { Turns } from "../../system/turns.ts";
import type { ByteStream } from "../../wire/byte_stream.ts";
import type { CommandLine } from "../../wire/command.ts";
import { awaitFlush } from "../await_flush.ts";
import { complain } from "../complain.ts";
import { give } from "../controlling.ts";

/** A project's destinations. Each line is null if its destination could not be synced, which has been said. */
export interface Places {
  source: string;
  targets: {
    target: string;
    line: Promise<CommandLine | null>;
    /** Pulls what the command has written. False, after saying why, when that fails. */
    bringBack(): Promise<boolean>;
  }[];
}

export interface PlaceOptions {
  overrides: Overrides;
  yes: boolean;
  /** Whether the actions must have run, and well. */
  actions: boolean;
  deadline: AbortSignal | undefined;
}

/** Throws UserError unless the operands name one project. */
export async function reachPlaces(
  operands: string[],
  options: PlaceOptions,
): Promise<Places> {
  const { running } = await chooseRunning(operands, false);
  const { overrides } = options;
  const refs = running.length > 0
    ? []
    : (await selectProjects(operands, { overrides })).projects;
  if (running.length + refs.length > 1) {
    const aliases = [...running, ...refs].map(({ alias }) => alias);
    throw new UserError(
      `There are several projects to run it in: ${aliases.join(", ")}`,
      `Change to one's folder, or name it, as in "sicksync run ${
        aliases[0]
      } -- make".`,
    );
  }
  return await (running.length > 0
    ? throughClient(running[0], options)
    : afterOnePass(refs[0], options));
}

async function throughClient(
  entry: Entry,
  options: PlaceOptions,
): Promise<Places> {
  const { overrides, yes } = options;
  const status = await give(entry, "look");
  if (!status) {
    throw new UserError(`${entry.alias} cannot be reached`, "Start it again.");
  }
  if (
    yes || overrides.settings || overrides.noDelete ||
    overrides.excludes.length > 0
  ) {
    complain(
      `${entry.alias} is running, so it is synced with the flags that it was started with.`,
    );
  }
  const all = status.destinations.map(({ target }) => target);
  const targets = (overrides.on ? chooseTargets(overrides.on, all) : all)
    .map((target, index) => ({
      target,
      line: borrow(entry, target, index, options),
      bringBack: () =>
        awaitFlush(entry, { on: [target], compares: false, pulled: true }),
    }));
  return { source: entry.source, targets };
}

async function borrow(
  entry: Entry,
  target: string,
  index: number,
  { actions, deadline }: PlaceOptions,
): Promise<CommandLine | null> {
  const on = [target];
  if (
    !await awaitFlush(entry, {
      on,
      compares: false,
      actions: actions || undefined,
    }, deadline)
  ) return null;
  const { action } =
    (await give(entry, "look"))?.destinations.find((each) =>
      each.target === target
    ) ?? {};
  if (action?.state === "running" && action.host !== "local") {
    complain(
      `${target}: ${
        describeAction(action)
      } too. To wait for it, add --actions.`,
    );
  }
  const socket = socketPath(`run-${Deno.pid}-${index}`);
  const { promise, resolve } = Promise.withResolvers<ByteStream>();
  const stopListening = listenAt(socket, resolve);
  try {
    return await give(entry, "lend", { on, socket }) &&
      borrowLine(await promise);
  } finally {
    stopListening();
  }
}

async function afterOnePass(
  ref: ProjectRef,
  { yes, actions, deadline }: PlaceOptions,
): Promise<Places> {
  const { Passes } = await import("../passes.ts");
  const config = await loadProject(ref);
  const passes = new Passes(config);
  const project = await passes.once(
    config,
    { yes, precedesCommand: true },
    deadline,
  );
  const { destinations } = project.status();
  const turns = new Turns();
  const bringBack = async (target: string): Promise<boolean> => {
    const destinations = config.destinations.filter((each) =>
      each.target === target && pulls(config, each)
    );
    if (destinations.length === 0) return true;
    const again = await passes.once({ ...config, destinations, actions: {} }, {
      precedesCommand: true,
      isSilentIfEqual: true,
    });
    return again.outcomes().every(({ outcome }) => outcome === Exit.ok);
  };
  const targets = project.outcomes().map(({ target, outcome }, index) => {
    const isBuilt = !actions || destinations[index].action === null;
    if (outcome === null) complain(`${target}: the sync timed out`);
    return {
      target,
      line: Promise.resolve(
        outcome === Exit.ok && isBuilt ? project.commandLine(target) : null,
      ),
      bringBack: () => turns.take(() => bringBack(target)),
    };
  });
  return { source: realPath(config.source), targets };
}
