import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { aliasFor } from "../config/alias.ts";
import { checkNewFolder, createProject } from "../config/create_project.ts";
import { destinationSettings } from "../config/destination.ts";
import {
  CONFIG_NAME,
  currentFolder,
  exists,
  shortenHome,
} from "../config/locations.ts";
import { MODES } from "../config/project_config.ts";
import type { DestinationSettings } from "../config/schema.ts";
import type { NewProject } from "../config/templates.ts";
import { defineCommand, type FlagValues } from "./command.ts";

const FLAGS = {
  alias: { value: "NAME", help: "Its alias; by default the folder's name" },
  host: { short: "h", value: "HOST", help: "A host to sync to, with --path" },
  path: { short: "pr", value: "PATH", help: "The folder on that host" },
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
  "no-delete": { short: "D", help: "Never delete at the destinations" },
} as const;

/** The destinations of the operands and of dirsync's flags, with the login flags applied. */
function destinationsOf(
  flags: FlagValues<typeof FLAGS>,
  operands: string[],
): DestinationSettings[] {
  const { host, path, user, port, "identity-file": identityFile } = flags;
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
  const { alias, destinations } = createProject(folder, project);
  const lines = [
    `Wrote ${shortenHome(`${folder}/${CONFIG_NAME}`)}`,
    ...destinations.map(({ target }) => `  ${alias} -> ${target}`),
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

export const init = defineCommand({
  summary: "Make this folder a project, and register it",
  details: [
    `Writes a commented ${CONFIG_NAME}. With no destination it asks. Nothing is synced yet.`,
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
    return setUp(folder, {
      alias: flags.alias ?? aliasFor(folder),
      destinations: destinationsOf(flags, operands),
      mode: flags.mode ?? "push",
      excludes: flags.exclude,
      delete: !flags["no-delete"],
    });
  },
});
