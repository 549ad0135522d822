import type { FlagTable, FlagValues } from "./command.ts";

export const PROJECT_USAGE = ["[ALIAS...]", "SOURCE DEST..."] as const;

export const ALL_FLAG = {
  all: { short: "ag", help: "Every active project, a child process each" },
} as const satisfies FlagTable;

/** What takes part in a comparison of source and destination. */
export const SCOPE_FLAGS = {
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
  yes: { help: "Accept a first sync that deletes or overwrites" },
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
export type RunFlags = Partial<
  FlagValues<typeof SYNC_FLAGS> & { checksum: boolean; foreground: boolean }
>;
