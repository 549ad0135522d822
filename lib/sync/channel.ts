import type { Endpoint } from "../wire/methods.ts";

/** How much a line takes in one direction. */
export interface Pace {
  /** How many bytes to put in one bulk call, or to ask for. */
  readonly batchBytes: number;
  /** Whether another bulk call may be made now. */
  hasRoom(isUrgent: boolean): boolean;
}

/** A sender's line to one receiver. */
export interface Channel extends Endpoint, Pace {
  /** For what comes back, with the zstd level to ask for. */
  readonly inbound: Pace & { readonly level: number };
  /** Says how long it took to write what came back, so that a slow disk is not taken for a slow link. */
  noteLanding?(milliseconds: number): void;
  /** Aborts, with the cause as its reason, when the line is lost. */
  readonly lost: AbortSignal;
  /** A process at the far end that has the environment of this login, if there is one. */
  readonly login: number | null;
  /** Whether bytes cost more than round trips and CPU time. */
  readonly isSlow: boolean;
  /** Whether a call's bytes are in use until its answer, and not only during `call`. */
  readonly borrowsBytes: boolean;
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
  /** What a login has to say while it is under way. */
  onNotice?: (message: string) => void;
}

export const OPERATIONS_A_BATCH = 512;

/** Up to what size a file goes in one piece. It is less where a delta would save time. */
export function maxWholeBytes({ isSlow }: Channel, isNew: boolean): number {
  return isNew || !isSlow ? 1 << 20 : 64 << 10;
}
