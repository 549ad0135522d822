import { type Dirty, DirtySet } from "../watch/dirty_set.ts";
import type { Change, Job } from "./job.ts";

/** In the order of the numbers that a dump gives them. `locked` waits for a running sync of the same path. */
export const QUEUES = ["normal", "big", "instant", "locked"] as const;
export type QueueName = typeof QUEUES[number];

/** How long each queue gathers, in milliseconds. */
export type Delays = Record<"normal" | "big", number>;

/** The rest of a change travels in mask bits that inotify's events never have. */
const BEFORE = { nothing: 0, file: 1 << 20, folder: 1 << 21 } as const;
const REACH = { itself: 0, tree: 1 << 22, everything: 1 << 23 } as const;
const OUR_BITS = 0xf << 20;

function toChange(path: string, { mask }: Readonly<Dirty>): Change {
  const before = mask & BEFORE.file
    ? "file"
    : mask & BEFORE.folder
    ? "folder"
    : "nothing";
  const reach = mask & REACH.everything
    ? "everything"
    : mask & REACH.tree
    ? "tree"
    : "itself";
  return { path, mask: mask & ~OUR_BITS, before, reach };
}

class Queue {
  readonly paths = new DirtySet();
  /** When its oldest path came. */
  since = 0;
}

/** All that waits for the handler. It reads no clock and no file. */
export class Backlog {
  readonly #queues = {
    normal: new Queue(),
    big: new Queue(),
    instant: new Queue(),
    locked: new Queue(),
  };
  /** Jobs that are neither merged nor delayed, from index `#next` on. */
  #jobs: Job[] = [];
  #next = 0;

  /** `isLocked` says whether a change must wait for a sync that is running. */
  constructor(private readonly isLocked: (change: Change) => boolean) {}

  get isEmpty(): boolean {
    return this.jobCount === 0 &&
      QUEUES.every((name) => this.#queues[name].paths.size === 0);
  }

  get jobCount(): number {
    return this.#jobs.length - this.#next;
  }

  /** A path is in one queue at most. It moves between `normal` and `big`, but never to a later turn otherwise. */
  add(change: Change, wanted: QueueName, now: number): void {
    const { path } = change;
    const held = QUEUES.find((name) => this.#queues[name].paths.has(path));
    const name = held === "instant" || held === "locked" ? held : wanted;
    const { paths } = this.#queues[name];
    if (paths.size === 0) this.#queues[name].since = now;
    const earlier = held === undefined
      ? BEFORE[change.before]
      : held === name
      ? 0
      : this.#queues[held].paths.remove(path)?.mask ?? 0;
    paths.add(path, "done", change.mask | REACH[change.reach] | earlier);
  }

  push(job: Job): void {
    this.#jobs.push(job);
  }

  /** The job that was pushed last, if it still waits. */
  get lastJob(): Job | undefined {
    return this.jobCount > 0 ? this.#jobs.at(-1) : undefined;
  }

  /** The next of the pushed jobs, unless it is locked. */
  takeJob(): Job | null {
    const job = this.#jobs.at(this.#next);
    if (!job || job.changes.some(this.isLocked)) return null;
    if (++this.#next * 2 > this.#jobs.length) {
      this.#jobs = this.#jobs.slice(this.#next);
      this.#next = 0;
    }
    return job;
  }

  /** When the first queue is due: -Infinity for one that never waits, Infinity for none. */
  dueAt(delays: Delays): number {
    return Math.min(...QUEUES.map((name) => this.#dueAt(name, delays)));
  }

  /** Empties the queues that are due into one job. What is locked stays behind. */
  takeBatch(now: number, delays: Delays): Job | null {
    const due = QUEUES.filter((name) => this.#dueAt(name, delays) <= now)
      .map((name) => this.#queues[name].paths.take());
    const changes: Change[] = [];
    for (const paths of due) {
      paths.forEach((dirty, path) => {
        const change = toChange(path, dirty);
        if (this.isLocked(change)) this.add(change, "locked", now);
        else changes.push(change);
      });
    }
    return changes.length > 0 ? { kind: "batch", changes, counts: true } : null;
  }

  /** What waits in a queue. Pushed jobs count as `instant`. */
  contents(name: QueueName): Change[] {
    const jobs = name === "instant" ? this.#jobs.slice(this.#next) : [];
    return [...this.#queues[name].paths.entries()]
      .map(([path, dirty]) => toChange(path, dirty))
      .concat(jobs.flatMap((job) => job.changes));
  }

  #dueAt(name: QueueName, delays: Delays): number {
    const { paths, since } = this.#queues[name];
    if (paths.size === 0) return Infinity;
    if (name === "instant") return -Infinity;
    if (name !== "locked") return since + delays[name];
    return this.contents(name).every(this.isLocked) ? Infinity : since;
  }
}
