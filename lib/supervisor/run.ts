import type { ProjectRef } from "../config/project_ref.ts";
import {
  describeError,
  Exit,
  type ExitCode,
  UserError,
} from "../system/errors.ts";
import type {
  Disputes,
  FirstContact,
  ProjectStatus,
  SyncEvent,
} from "../project/events.ts";
import type { FlushOptions } from "../project/project.ts";
import type { Resolution, RunOptions } from "../project/run_options.ts";

/** `settle` watches until nothing is left to do. */
export const MODES = ["watch", "settle", "once", "verify"] as const;

/** A project to run and how, as plain data that another process can take up. */
export interface Job extends
  Omit<
    RunOptions,
    | "report"
    | "confirm"
    | "reloadConfig"
    | "precedesCommand"
    | "resolution"
    | "paths"
  > {
  ref: ProjectRef;
  mode: typeof MODES[number];
}

/** Whether a job follows changes, as opposed to making one pass. */
export function isWatching({ mode }: Job): boolean {
  return mode === "watch" || mode === "settle";
}

/** `look` only brings `status()` up to date. `drain` sends what is waiting and then stops. `lend` connects to a socket and serves a command line there. `describe` is answered with a `Description`. */
export const ORDERS = [
  "look",
  "flush",
  "pause",
  "resume",
  "reload",
  "resync",
  "drain",
  "stop",
  "lend",
  "describe",
  "resolve",
] as const;
export type Order = typeof ORDERS[number];

/** What narrows or widens an order. `on` also goes with `pause`, `resume` and `lend`. */
export interface OrderOptions extends FlushOptions {
  socket?: string;
  /** With `resume`: the user agrees to what the guards hold. */
  yes?: boolean;
  sendsWithheld?: boolean;
  resolution?: Resolution;
  /** Takes the answer to `describe`. It stays in the process that gives the order. */
  onDescription?(description: Description): void;
}

/** What another command needs to know of a running project. */
export interface Description {
  ref: ProjectRef;
  disputes: Disputes[];
}

/** Whoever a run talks to. */
export interface Audience {
  report(event: SyncEvent): void;
  /** Absent when nobody is there to ask. */
  confirm?(contact: FirstContact): Promise<boolean>;
}

/** A running project, in this process or in another. */
export interface Run {
  /** Never rejects: a failure is reported to the audience and becomes the code. */
  readonly ended: Promise<ExitCode>;
  status(): ProjectStatus;
  /** Resolves with whether the order was carried out, and never rejects. The signal calls off a flush. */
  obey(
    order: Order,
    signal?: AbortSignal,
    options?: OrderOptions,
  ): Promise<boolean>;
}

/** Tells the audience why a project cannot go on, and returns the exit code for that. */
export function reportFailure(
  audience: Pick<Audience, "report">,
  error: unknown,
): ExitCode {
  audience.report({ type: "error", message: describeError(error) });
  return error instanceof UserError ? error.exitCode : Exit.unsynced;
}

/** The code for several projects: a refusal outranks a configuration error, which outranks a failure. */
export function gravest(codes: readonly ExitCode[]): ExitCode {
  return codes.reduce((a, b) => a > b ? a : b, Exit.ok);
}

/** How often a status is looked at while something is under way. */
export const BUSY_LOOK_MS = 200;
/** Each wake-up shows in an idle client's processor time. */
const IDLE_LOOK_MS = 1000;

/** How long to wait before looking at these again. */
export function nextLookMs(projects: readonly ProjectStatus[]): number {
  const busy = projects.some(({ destinations }) =>
    destinations.some(({ state, progress }) =>
      progress || state === "connecting" || state === "syncing"
    )
  );
  return busy ? BUSY_LOOK_MS : IDLE_LOOK_MS;
}
