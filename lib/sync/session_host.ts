import type { Condition } from "../system/condition.ts";
import type { PolicyAt } from "./compare_options.ts";
import type { Policy } from "./decide.ts";
import type { Pulling } from "./pull/pulling.ts";
import type { ChangeKind } from "./reports.ts";
import type { Tally } from "./tally.ts";

/** The terms that a session works under, and what it has to tell. */
export interface SessionHost {
  policy: Policy;
  policyAt: PolicyAt;
  /** Null when nothing comes back. */
  pulling: Pulling | null;
  /** A two-way destination that was replaced is being filled. */
  isRefill?: boolean;
  collectDelayMs: number;
  isInPlace(path: string): boolean;
  /** Notified by anyone who changes what a session may do. */
  wakeUp: Condition;
  /** The clock, in milliseconds. The source's times are on it too. */
  now(): number;
  /** 0 when the session may work, or else how long until it is worth asking again. */
  heldFor(): number;
  /** Called before each batch of deletions. If the configuration has changed, the session is ended meanwhile. */
  beforeDeleting(): Promise<void>;
  /** Whether a build is under way there. It is not to have files put back under it unasked. */
  isInUse(): boolean;
  /** `isRepair`: nobody asked for it, and the source has not changed. */
  confirmed(path: string, change: ChangeKind, isRepair: boolean): void;
  pulled(path: string, change: ChangeKind): void;
  /** The destination has told of changes of its own, at and below these paths. */
  heard(paths: string[]): void;
  /** Deletions from there have begun to be held. */
  held(): Promise<void>;
  tell(type: "notice" | "error", message: string): void;
  /** A batch of changes has landed, but for what has been reported as failed. */
  landed(tally: Tally): void;
}

/** Takes the result of work in the background, and wakes the session. A failure ends it. */
export type Follow = <T>(work: Promise<T>, take: (result: T) => void) => void;
