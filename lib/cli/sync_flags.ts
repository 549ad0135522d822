import { checkedExclude } from "../config/excludes.ts";
import { OWNER, OWNER_RULE } from "../config/owner.ts";
import {
  CONFLICT_RULES,
  MODES,
  TIMES,
  treatmentIn,
} from "../config/project_config.ts";
import type { Overrides } from "../config/project_ref.ts";
import { UserError } from "../system/errors.ts";
import type { FlagTable, FlagValues } from "./command.ts";

export const PROJECT_USAGE = ["[ALIAS...]", "SOURCE DEST..."] as const;

export const ALL_FLAG = {
  all: { short: "ag", help: "Every active project, a child process each" },
} as const satisfies FlagTable;

export const ON_FLAG = {
  on: {
    value: "HOST",
    repeatable: true,
    help: "Only this host or destination",
  },
} as const satisfies FlagTable;

/** What decides which of the source's files are synced, besides `--exclude`. */
export const VIEW_FLAGS = {
  mode: {
    value: "MODE",
    choices: MODES,
    help: "Which way changes go, and what becomes of those made there",
  },
  pull: {
    value: "PATTERN",
    repeatable: true,
    help: "Bring these paths back from the destination",
  },
  "ignore-gitignore": {
    value: "HOW",
    choices: ["git", "true", "false"],
    help: "Skip what git ignores, what .gitignore files here name, or neither",
  },
} as const satisfies FlagTable;

/** How files are written at the destination. */
export const WRITE_FLAGS = {
  times: {
    value: "WHOSE",
    choices: TIMES,
    help: "Which time a changed file gets",
  },
  owner: { value: "USER[:GROUP]", help: "Who owns new files" },
  "in-place": {
    value: "PATTERN",
    repeatable: true,
    help: "Overwrite these files rather than replace them",
  },
  conflicts: {
    value: "WHO",
    choices: CONFLICT_RULES,
    help: "Who wins in two-way mode when both sides have changed",
  },
} as const satisfies FlagTable;

/** What takes part in a comparison of source and destination. */
export const SCOPE_FLAGS = {
  ...VIEW_FLAGS,
  delete: { help: "The same as --mode mirror" },
  "no-delete": {
    short: "D",
    help: "Leave alone what only the destination has",
  },
  exclude: {
    value: "PATTERN",
    repeatable: true,
    help: "Skip these paths, in gitignore syntax",
  },
} as const satisfies FlagTable;

export const OUTPUT_FLAGS = {
  verbose: { short: "v", help: "Name every path" },
  quiet: { short: "q", help: "Show only warnings and errors" },
  json: { help: "Print a line of JSON for each event" },
} as const satisfies FlagTable;

/** The flags that `start` and `once` share. */
export const SYNC_FLAGS = {
  ...ALL_FLAG,
  ...SCOPE_FLAGS,
  ...WRITE_FLAGS,
  yes: { short: "y", help: "Accept a first sync that deletes or overwrites" },
  "send-withheld": { help: "Sync the files that a destination has un-ignored" },
  "dry-run": { short: "n", help: "List what would change, and exit" },
  monitor: {
    value: "KIND",
    choices: ["watchfs", "poll"],
    help: "How to notice changes; poll suits NFS",
  },
  daemon: { help: "Run in the background" },
  "pid-file": { value: "FILE", help: "Keep the process id in this file" },
  "status-file": { value: "FILE", help: "Keep the state in this file" },
  ...OUTPUT_FLAGS,
} as const satisfies FlagTable;

/** The flags of `start`, `once` and `verify`. Each has some of them. */
export type SyncFlags = Partial<
  FlagValues<typeof SYNC_FLAGS & typeof ON_FLAG> & {
    checksum: boolean;
    foreground: boolean;
  }
>;

/** What these flags change in a project. Throws UserError. */
export function overridesOf(flags: SyncFlags): Overrides {
  if (
    flags.delete &&
    (flags["no-delete"] || (flags.mode ?? "mirror") !== "mirror")
  ) {
    throw new UserError(
      `--delete means --mode mirror, which does not go with ${
        flags["no-delete"] ? "--no-delete" : `--mode ${flags.mode}`
      }`,
      "Leave one of them out.",
    );
  }
  const {
    mode = flags.delete ? "mirror" : undefined,
    times,
    owner,
    conflicts,
    on,
    "ignore-gitignore": git,
  } = flags;
  if (owner !== undefined && !OWNER.test(owner)) {
    throw new UserError(
      `--owner cannot be "${owner}"`,
      `Make it ${OWNER_RULE}.`,
    );
  }
  const patterns = (flag: "in-place" | "pull"): string[] | undefined =>
    flags[flag]?.length
      ? flags[flag].map((text) =>
        checkedExclude({ file: `--${flag}`, text }).text
      )
      : undefined;
  const settings = {
    ...treatmentIn({
      mode,
      times,
      owner,
      conflicts,
      inPlace: patterns("in-place"),
      pull: patterns("pull"),
    }),
    ...git && { ignoreGitignore: git === "git" ? git : git === "true" },
  };
  return {
    excludes: flags.exclude ?? [],
    noDelete: flags["no-delete"] ?? false,
    ...Object.keys(settings).length > 0 && { settings },
    ...on?.length && { on },
  };
}
