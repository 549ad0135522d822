import {
  type Change,
  type Entry,
  type Folder,
  walk,
  weigh,
  type Weight,
} from "../tree/entry.ts";
import { childOf, isWithin } from "../tree/paths.ts";

/** What is to be done about a path. What is sent is decided only then, from the tree as it then is. */
export type Job =
  /** `isNew`: the destination has nothing of it, so of a folder everything below goes too. */
  | { do: "put"; isNew: boolean }
  | { do: "adopt"; stamp: number; seal: number }
  | { do: "leave"; isForGood: boolean }
  | { do: "remove"; isFolder: boolean }
  | { do: "move"; from: string; identity: number }
  | { do: "compare" };

export interface Task {
  path: string;
  job: Job;
  isUrgent: boolean;
}

/** More changes than this at once are a flood, and do not get ahead of other work. */
const MAX_URGENT = 64;
/** From this size on, it pays to find out whether the destination has the content already. */
const LARGE_BYTES = 1 << 20;

const NEW: Job = { do: "put", isNew: true };
const CHANGED: Job = { do: "put", isNew: false };

/** The paths that one destination has not been sent yet. It holds each once, so the tree bounds it. */
export class Backlog {
  /** Paths to compare with the destination, "" for all. */
  readonly doubts = new Set<string>();
  /** All that was added since the last `resetTotal`, for a progress bar. */
  total: Weight = { entries: 0, bytes: 0 };
  readonly #urgent = new Map<string, Job>();
  readonly #bulk = new Map<string, Job>();
  /** New folders whose entries are being handed out. They are not listed: a first copy would double the tree. */
  readonly #expanding: { path: string; names: Iterator<string> }[] = [];
  #unlisted = 0;
  /** Moves and removals go last, and in this order. */
  readonly #moves = new Map<string, Job>();
  readonly #last = new Map<string, { job: Job; at: number }>();
  /** Where the destination still has what has left its place in the source, by identity. */
  readonly #departed = new Map<number, string>();

  constructor(private readonly mayDelete: boolean) {}

  get size(): number {
    return this.#urgent.size + this.#bulk.size + this.#unlisted +
      this.#moves.size + this.#last.size;
  }

  get hasUrgent(): boolean {
    return this.#urgent.size > 0;
  }

  /** Whether `take` has something. */
  get hasPuts(): boolean {
    return this.#urgent.size + this.#bulk.size + this.#expanding.length > 0;
  }

  get hasMoves(): boolean {
    return this.#moves.size > 0;
  }

  /** When the first of the jobs that go last was added, or null when there are none. */
  get lastSince(): number | null {
    return this.#last.values().next().value?.at ??
      (this.hasMoves ? -Infinity : null);
  }

  /** Takes in a change of the source. */
  note({ path, before, after, why }: Change, now: number): void {
    if (why === "unsure") return void this.doubts.add(path);
    const pending = this.#urgent.get(path) ?? this.#bulk.get(path);
    const wasNeverSent = pending?.do === "put" && pending.isNew;
    if (after && before === after && after.kind === "folder") {
      if (!pending && !this.#moves.has(path)) {
        this.#put(path, CHANGED, after, true);
      }
      return;
    }
    this.#urgent.delete(path);
    this.#bulk.delete(path);
    this.#moves.delete(path);
    const wasLeaving = this.#last.delete(path);
    if (after) {
      const isNew = after.kind === "folder" || wasNeverSent ||
        !before && !wasLeaving;
      if (
        !why && mayBeThere(before, after, wasLeaving) && !wasNeverSent &&
        this.#origin(after, path) === undefined
      ) this.doubts.add(path);
      else this.#put(path, isNew ? NEW : CHANGED, after, true);
    } else if (why === "excluded" || !this.mayDelete) {
      this.#put(path, { do: "leave", isForGood: false }, undefined, true);
    } else if (before && !wasNeverSent) {
      walk(
        before,
        path,
        ({ identity }, each) => this.noteDeparture(identity, each),
      );
      this.addLast(
        path,
        { do: "remove", isFolder: before.kind === "folder" },
        now,
      );
    }
  }

  /** Adds what a comparison found. */
  add(path: string, job: Job, entry: Entry | undefined): void {
    if (!this.#urgent.has(path)) this.#put(path, job, entry, false);
  }

  addLast(path: string, job: Job, now: number): void {
    if (!this.#last.delete(path)) this.total.entries++;
    this.#last.set(path, { job, at: now });
  }

  /** The first place counts: after two quick moves the destination still has it there. */
  noteDeparture(identity: number, path: string): void {
    if (identity !== 0 && !this.#departed.has(identity)) {
      this.#departed.set(identity, path);
    }
  }

  #put(
    path: string,
    job: Job,
    entry: Entry | undefined,
    isLive: boolean,
  ): void {
    (isLive && this.#urgent.size < MAX_URGENT ? this.#urgent : this.#bulk).set(
      path,
      job,
    );
    this.total.entries++;
    if (job.do !== "put" || !entry) return;
    if (entry.kind === "file") this.total.bytes += entry.size;
    if (entry.kind !== "folder" || !job.isNew) return;
    const { entries, bytes } = weigh(entry);
    this.#unlisted += entries;
    this.total.entries += entries;
    this.total.bytes += bytes;
  }

  #origin(entry: Entry, path: string): string | undefined {
    const from = this.#departed.get(entry.identity);
    return from === path ? undefined : from;
  }

  /** Returns true when a put need not be sent, because a move that is to come will bring its content. */
  deferToMove(path: string, entry: Entry, isNew: boolean): boolean {
    for (const to of this.#moves.keys()) {
      if (this.#moves.size < 100 && isWithin(path, to)) return true;
    }
    const from = this.#origin(entry, path);
    // A move waits with the removals, which is too long for an editor's save by renaming.
    if (
      from === undefined ||
      !isNew && (entry.kind === "folder" || entry.size < LARGE_BYTES)
    ) return false;
    this.#moves.set(path, { do: "move", from, identity: entry.identity });
    return true;
  }

  /** Queues the entries of a new folder that is being sent. */
  expand(path: string, folder: Folder): void {
    if (folder.children.size > 0) {
      this.#expanding.push({ path, names: folder.children.keys() });
    }
  }

  /** Hands out jobs, fresh saves first, for as long as the caller goes on. */
  *take(urgentOnly: boolean): Generator<Task> {
    for (const [path, job] of drain(this.#urgent)) {
      yield { path, job, isUrgent: true };
    }
    if (urgentOnly) return;
    for (const [path, job] of drain(this.#bulk)) {
      yield { path, job, isUrgent: false };
    }
    for (let top; (top = this.#expanding.at(-1));) {
      const name = top.names.next();
      if (name.done) this.#expanding.pop();
      else {
        this.#unlisted = Math.max(0, this.#unlisted - 1);
        yield {
          path: childOf(top.path, name.value),
          job: NEW,
          isUrgent: false,
        };
      }
    }
    this.#unlisted = 0;
  }

  /** Hands out the moves, then the removals that were added up to `until`. */
  *takeLast(until: number): Generator<Task> {
    this.#departed.clear();
    for (const [path, job] of drain(this.#moves)) {
      yield { path, job, isUrgent: false };
    }
    for (const [path, { job, at }] of this.#last) {
      if (at > until) return;
      this.#last.delete(path);
      yield { path, job, isUrgent: false };
    }
  }

  /** Call when nothing is left. */
  resetTotal(): void {
    this.total = { entries: 0, bytes: 0 };
    this.#unlisted = 0;
    this.#departed.clear();
  }
}

/** A folder that came back before its removal was sent, or a large file that may only have been touched. */
function mayBeThere(
  before: Entry | undefined,
  after: Entry,
  wasLeaving: boolean,
): boolean {
  if (after.kind === "folder") return wasLeaving;
  if (after.size < LARGE_BYTES) return false;
  return wasLeaving || before?.kind === "file" && before.size === after.size;
}

function* drain(jobs: Map<string, Job>): Generator<[string, Job]> {
  for (const pair of jobs) {
    jobs.delete(pair[0]);
    yield pair;
  }
}
