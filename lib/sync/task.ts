import type { KnownBaseline, Offer } from "../wire/pulling.ts";

/** To bring here what the destination has, if it is still of this kind. */
export interface PullJob {
  do: "pull";
  kind: Offer["kind"] | "special";
  bytes: number;
  force?: true;
  /** While the file there has this stamp, its content is here already: at the same path, or at `from`. */
  local?: {
    hash: number;
    stamp: number;
    from?: { path: string; baseline: KnownBaseline };
  };
}

/** What is to be done about a path. What is sent is read only then, from the tree as it then is. */
export type Job =
  /** `isNew`: the destination has nothing of it, so of a folder everything below goes too. */
  | { do: "put"; isNew: boolean; force?: true }
  | PullJob
  | { do: "agree"; expects: number; baseline: KnownBaseline | null }
  | { do: "adopt"; stamp: number; seal: number; hash: number }
  /** As in the operation of that name. */
  | { do: "mark"; rules: number | null }
  | { do: "forget" }
  /** `top` is the topmost path that goes with it, and `rules` the stamp of the rules that it was decided under. */
  | {
    do: "remove";
    isFolder: boolean;
    isStray: boolean;
    top: string;
    rules: number;
  }
  | { do: "move"; from: string; identity: number };

/**
 * A session numbers the source's changes, and each piece of work carries the number of the earliest change that
 * depends on it. Work that comes of other work inherits the number. A barrier is passed when no work up to its
 * number is left.
 */
export interface Numbered {
  number: number;
}

export interface Task extends Numbered {
  path: string;
  job: Job;
  /** The size of the file to put. */
  bytes: number;
  isUrgent: boolean;
}

export function taskOf<Kind extends Job>(
  path: string,
  job: Kind,
  number: number,
  bytes = 0,
): Task & { job: Kind } {
  return { path, job, number, bytes, isUrgent: false };
}

export function anyUpTo(work: Iterable<Numbered>, number: number): boolean {
  for (const each of work) if (each.number <= number) return true;
  return false;
}

/** Hands out the values of a map, and removes each, for as long as the caller goes on. */
export function* drain<T>(map: Map<string, T>): Generator<T> {
  for (const [key, value] of map) {
    map.delete(key);
    yield value;
  }
}
