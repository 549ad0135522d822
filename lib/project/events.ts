import type { ChangeKind, DifferenceKind, Progress } from "../sync/reports.ts";

export type { ChangeKind, DifferenceKind, Progress };

export type DestinationState =
  | "connecting"
  | "syncing"
  | "watching"
  | "paused"
  | "offline"
  | "halted";

export interface DestinationStatus {
  target: string;
  state: DestinationState;
  /** Paths that the destination has not confirmed. */
  pending: number;
  lastError: string | null;
  /** Halted by a safety guard, as opposed to, say, a rejected login. */
  refused: boolean;
  /** From noticing the last batch of changes to its confirmation. */
  lastLatencyMs: number | null;
  progress: Progress | null;
  /** The action that is running, or that failed in the latest run. A client of version 3.0 does not tell. */
  action?: ActionStatus | null;
  /** How many paths have changed on both sides. Nor does it tell this. */
  conflicts?: number;
}

export interface ActionStatus {
  trigger: string;
  /** The host's name, or "local". */
  host: string;
  state: "running" | "failed";
  /** Null while it runs, and when it could not be run. */
  exitCode: number | null;
  /** When it began or failed, in milliseconds since the epoch. */
  since: number;
}

export interface ProjectStatus {
  alias: string;
  source: string;
  destinations: DestinationStatus[];
  /** How many paths a pulled `.gitignore` would have let leave. Absent when there are none. */
  withheld?: number;
}

/** What a running project tells its user. Text is raw: whoever shows it makes it printable. `direction` marks what is about the source's side. */
export type SyncEvent =
  | { type: "state"; target: string; state: DestinationState; reason?: string }
  /** A destination has caught up. `paths` holds the first few of the `changed + deleted`. */
  | {
    type: "synced";
    target: string;
    first: boolean;
    changed: number;
    deleted: number;
    bytes: number;
    milliseconds: number;
    paths: string[];
    direction?: "pull";
  }
  /** Both sides have changed a path, and both versions stay where they are. */
  | { type: "conflict"; target: string; path: string }
  /** Sent for each path in a dry run, and with `verbose`. */
  | {
    type: "change";
    target: string;
    change: ChangeKind;
    path: string;
    direction?: "pull";
  }
  | {
    type: "difference";
    target: string;
    difference: DifferenceKind;
    path: string;
    direction?: "pull";
  }
  /** With no target, these two are about the source. */
  | { type: "notice"; target?: string; message: string }
  | { type: "error"; target?: string; message: string }
  /** One line that an action printed. `host` is the host's name, or "local". */
  | {
    type: "output";
    target: string;
    host: string;
    stream: "stdout" | "stderr";
    line: string;
  };

/** What a first sync would destroy at a destination, or give away. */
export interface FirstContact {
  target: string;
  /** The destination's root, resolved on its machine. */
  root: string;
  /** `replaced`: another folder was there before. `deleting`: earlier runs left strays alone. Default: `new`. */
  occasion?: "new" | "replaced" | "deleting";
  deletes: number;
  overwrites: number;
  /** Some of the paths. */
  examples: string[];
  /** The files here that pulling would overwrite. */
  overwritesHere?: { count: number; examples: string[] };
  /** The files that it would send although git ignores them. */
  ignoredByGit?: { count: number; examples: string[] };
}

/** What waits for the user's word at a destination. The paths may be only the first of `total`. */
export interface Disputes {
  target: string;
  conflicts: string[];
  total: number;
  /** Deletions from there that are held. */
  held: string[];
  /** Without a connection, the lists are as they were last. */
  isConnected: boolean;
}

/** An action's state in words. */
export function describeAction(
  { trigger, host, state, exitCode }: ActionStatus,
): string {
  const how = state === "running"
    ? "is running"
    : exitCode === null
    ? "could not be run"
    : `failed with exit code ${exitCode}`;
  return `the action ${trigger} on ${host} ${how}`;
}

/** Null when there are none. */
export function describeConflicts(
  { conflicts }: DestinationStatus,
): string | null {
  return conflicts
    ? `${conflicts} conflict${
      conflicts === 1 ? "" : "s"
    }: see "sicksync conflicts"`
    : null;
}
