/** Gets destinations up to date for `sicksync run`, through a running client or without one. */
import { chooseTargets } from "../config/choose_targets.ts";
import { loadProject, selectProjects } from "../config/load.ts";
import { realPath } from "../config/locations.ts";
import type { Overrides, ProjectRef } from "../config/project_ref.ts";
import { type Entry, socketPath } from "../control/registry.ts";
import { chooseRunning } from "../control/running.ts";
import { describeAction, type ProjectStatus } from "../project/events.ts";
import { borrowLine } from "../supervisor/command_socket.ts";
import { listenAt } from "../supervisor/sockets.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import type { CommandLine } from "../wire/command.ts";
import { awaitFlush } from "./await_flush.ts";
import { complain, give } from "./controlling.ts";

/** A project's destinations. Each line is null if its destination could not be synced, which has been said. */
export interface Places {
  source: string;
  targets: { target: string; line: Promise<CommandLine | null> }[];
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
  const [{ Project }, { Links }, { setTerminalGuard }, { View }] = await Promise
    .all([
      import("../project/project.ts"),
      import("../transport/links.ts"),
      import("../transport/ssh/terminal_guard.ts"),
      import("./view.ts"),
    ]);
  const config = await loadProject(ref);
  const view = new View({
    json: false,
    // A pipe gets the command's output and nothing else.
    verbosity: stdout.isTerminal() ? 1 : 0,
    dryRun: false,
    labelled: false,
    endless: false,
    statuses: (): ProjectStatus[] => [project.status()],
  });
  const links = new Links();
  const project = new Project(config, {
    yes,
    dryRun: false,
    checksum: false,
    verbose: false,
    monitor: "watchfs",
    precedesCommand: true,
    report: (event) => {
      if (event.type !== "state" || event.state !== "watching") {
        view.report(ref.alias, event);
      }
    },
    confirm: view.canAsk
      ? (contact) => view.confirm(ref.alias, contact)
      : undefined,
  }, links);
  setTerminalGuard(() => view.lendTerminal());
  addEventListener("unload", () => links.close());
  for (const message of config.notices) {
    view.report(ref.alias, { type: "notice", message });
  }
  deadline?.addEventListener("abort", () => void project.stop());
  await project.once().finally(() => view.close());
  const { destinations } = project.status();
  const targets = project.outcomes().map(({ target, outcome }, index) => {
    const isBuilt = !actions || destinations[index].action === null;
    if (outcome === null) complain(`${target}: the sync timed out`);
    return {
      target,
      line: Promise.resolve(
        outcome === Exit.ok && isBuilt ? project.commandLine(target) : null,
      ),
    };
  });
  return { source: realPath(config.source), targets };
}
