import type { Endpoint } from "../wire/methods.ts";

/** A sender's line to one receiver. */
export interface Channel extends Endpoint {
  /** Aborts, with the cause as its reason, when the line is lost. */
  readonly lost: AbortSignal;
  /** A process at the far end that has the environment of this login, if there is one. */
  readonly login: number | null;
  /** Whether bytes cost more than round trips and CPU time. */
  readonly isSlow: boolean;
  /** Whether a call's bytes are in use until its answer, and not only during `call`. */
  readonly borrowsBytes: boolean;
  /** How many bytes to put in one bulk call. */
  readonly batchBytes: number;
  /** Whether another bulk call may be made now. */
  hasRoom(isUrgent: boolean): boolean;
  /** Resolves when the receiver has stopped and cleaned up, or the line is lost. */
  close(): Promise<void>;
}

export interface ChannelHooks {
  /** `hasRoom` may have changed. */
  onRoom?(): void;
  /** Another sender has written to the same root. */
  onStale?(): void;
  /** The executable is being sent to the host. */
  onUpload?(bytes: number, total: number): void;
}
