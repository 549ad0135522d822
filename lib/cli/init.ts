import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { aliasFor } from "../config/alias.ts";
import {
  addDestinations,
  checkNewFolder,
  createProject,
} from "../config/create_project.ts";
import { destinationSettings } from "../config/destination.ts";
import {
  CONFIG_NAME,
  currentFolder,
  exists,
  isHome,
  realPath,
  shortenHome,
} from "../config/locations.ts";
import { searchUpward } from "../config/discovery.ts";
import { loadProject } from "../config/load.ts";
import { NO_OVERRIDES } from "../config/project_ref.ts";
import { MODES } from "../config/project_config.ts";
import type { DestinationSettings } from "../config/schema.ts";
import type { NewProject } from "../config/templates.ts";
import { defineCommand, type FlagValues } from "./command.ts";
import { VIEW_FLAGS } from "./sync_flags.ts";

const FLAGS = {
  alias: { value: "NAME", help: "Its alias; by default the folder's name" },
  host: { short: "h", value: "HOST", help: "A host to sync to, with --path" },
  path: { short: "p", value: "PATH", help: "The folder on that host" },
  root: { short: "r", value: "PATH", help: "The same as --path" },
  user: { short: "u", value: "USER", help: "The user on each host" },
  port: { value: "PORT", help: "The port of sshd on each host" },
  "identity-file": { short: "i", value: "FILE", help: "The key for each host" },
  exclude: {
    value: "PATTERN",
    repeatable: true,
    help: "Leave out what this gitignore pattern matches",
  },
  mode: {
    value: "MODE",
    choices: MODES,
    help: "Default: push, which leaves alone what is made there",
  },
  pull: VIEW_FLAGS.pull,
  "no-delete": { short: "D", help: "Never delete at the destinations" },
  add: { help: "Add a folder on a host that the project has already" },
} as const;

/** The destinations of the operands and of dirsync's flags, with the login flags applied. */
function destinationsOf(
  flags: FlagValues<typeof FLAGS>,
  operands: string[],
): DestinationSettings[] {
  const { host, path = flags.root, user, port, "identity-file": identityFile } =
    flags;
  const given = operands.map(destinationSettings);
  if (host !== undefined && path !== undefined) {
    given.push({ hostname: host, destinationLocation: path });
  } else if (host ?? path) {
    throw new UserError(
      "--host and --path go together",
      "Give both, or write the destination as host:path.",
    );
  }
  if ((user ?? port ?? identityFile) && !given.some((one) => one.hostname)) {
    throw new UserError(
      "--user, --port and --identity-file need a host",
      "Add a destination such as host:path.",
    );
  }
  if (port !== undefined && !/^\d+$/.test(port)) {
    throw new UserError(`"${port}" is not a port`, "Give --port a number.");
  }
  return given.map((one) =>
    one.hostname === undefined ? one : {
      ...one,
      username: one.username ?? user,
      port: one.port ?? (port === undefined ? undefined : Number(port)),
      identityFile,
    }
  );
}

export function canPrompt(): boolean {
  return Deno.stdin.isTerminal() && stdout.isTerminal();
}

/** What to say of a project of sicksync 2 or dirsync in this folder, which a new file hides. */
async function describeOlderProject(folder: string): Promise<string[]> {
  try {
    const [found] = searchUpward(folder);
    const older = found &&
      await loadProject({ ...found, overrides: NO_OVERRIDES });
    if (!older || realPath(older.source) !== realPath(folder)) return [];
    return [
      `The settings in ${
        shortenHome(older.readFrom[0])
      } no longer count here: it synced to ${
        older.destinations.map(({ target }) => target).join(", ")
      }. Run init again to add that, and copy any excludes with "sicksync config".`,
    ];
  } catch (error) {
    // A project that does not load was not syncing anything.
    if (error instanceof UserError) return [];
    throw error;
  }
}

/** Makes a folder a project, and asks for the destinations if there are none. */
export async function setUp(
  folder: string,
  given: NewProject,
): Promise<ExitCode> {
  checkNewFolder(folder);
  if (given.destinations.length === 0 && !canPrompt()) {
    throw new UserError(
      "init needs a destination when it cannot ask",
      "Name one: sicksync init host:path.",
    );
  }
  const project = given.destinations.length > 0
    ? given
    : await (await import("./init_prompts.ts")).askForProject(folder, given);
  if (!project) return Exit.unsynced;
  const replaced = await describeOlderProject(folder);
  const { alias, destinations } = createProject(folder, project);
  const lines = [
    `Wrote ${shortenHome(`${folder}/${CONFIG_NAME}`)}`,
    ...destinations.map(({ target }) => `  ${alias} -> ${target}`),
    ...replaced,
    ...exists(`${folder}/.dirsync`)
      ? [
        "It takes the place of .dirsync, whose ignore file and actions no longer count.",
      ]
      : [],
    `Run "sicksync" in the folder, or "sicksync start ${alias}" anywhere.`,
  ];
  for (const line of lines) stdout.line(printable(line));
  return Exit.ok;
}

/** `--mode` and `--pull` are then those of the new destinations. */
function extend(
  folder: string,
  added: DestinationSettings[],
  flags: FlagValues<typeof FLAGS>,
): ExitCode {
  const { mode, pull } = flags;
  if (
    flags.alias !== undefined || flags.exclude.length > 0 || flags["no-delete"]
  ) {
    throw new UserError(
      `${folder}/${CONFIG_NAME} exists already, so --alias, --exclude and -D do not apply`,
      'Change those with "sicksync config".',
    );
  }
  const { alias, destinations } = addDestinations(
    folder,
    added.map((each) => ({ ...each, mode, ...pull.length > 0 && { pull } })),
    flags.add,
  );
  stdout.line(printable(`Changed ${shortenHome(`${folder}/${CONFIG_NAME}`)}`));
  for (const { target } of destinations) {
    stdout.line(printable(`  ${alias} -> ${target}`));
  }
  return Exit.ok;
}

export const init = defineCommand({
  summary: "Make this folder a project, and register it",
  details: [
    `Writes a commented ${CONFIG_NAME}. With no destination it asks. In a project it adds the destinations. Nothing is synced yet.`,
  ],
  usage: ["[DESTINATION...]"],
  completes: "paths",
  flags: FLAGS,
  examples: [
    "sicksync init dev1:work/web",
    "sicksync init -u me -h dev1 -p /srv/web",
  ],
  run(flags, operands) {
    const folder = currentFolder();
    const destinations = destinationsOf(flags, operands);
    if (
      destinations.length > 0 && !isHome(folder) &&
      exists(`${folder}/${CONFIG_NAME}`)
    ) {
      return extend(folder, destinations, flags);
    }
    return setUp(folder, {
      alias: flags.alias ?? aliasFor(folder),
      destinations,
      pull: flags.pull,
      mode: flags.mode ?? "push",
      excludes: flags.exclude,
      delete: !flags["no-delete"],
    });
  },
});
