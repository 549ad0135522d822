import type { MonitorKind } from "../watch/monitor.ts";
import type { FirstContact, SyncEvent } from "./events.ts";

export interface Resolution {
  paths: string[];
  keep: "local" | "remote";
}

/** How a project is run, as opposed to what it syncs. */
export interface RunOptions {
  /** Accept a first contact, and a source that was swapped for an empty folder. */
  yes: boolean;
  /** Sync the files that a destination has taken out of a `.gitignore` before the start. */
  sendsWithheld?: boolean;
  dryRun: boolean;
  /** Compare every file by content. */
  checksum: boolean;
  /** The pass is for `run`: even a mirror keeps what was made there, and a failed action does not stop the command. */
  precedesCommand?: boolean;
  /** For a single pass: the side that wins the conflicts at and below some paths. */
  resolution?: Resolution;
  /** For `verify`: only these paths, with all below them. */
  paths?: string[];
  /** Report a `change` event for every path. */
  verbose: boolean;
  monitor: MonitorKind;
  report(event: SyncEvent): void;
  /** Takes up a configuration that has changed since it was last looked at. Absent for a single pass. */
  reloadConfig?(): Promise<void>;
  /** Asks whether to go ahead. Absent without a terminal, which counts as no. */
  confirm?(contact: FirstContact): Promise<boolean>;
}
