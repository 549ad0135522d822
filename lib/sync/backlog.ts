import { type Entry, type Folder, weigh, type Weight } from "../tree/entry.ts";
import { childOf } from "../tree/paths.ts";
import { type Job, type Numbered, type Task, taskOf } from "./task.ts";

/** More changes than this at once are a flood, and do not get ahead of other work. */
const MAX_URGENT = 64;

export const NEW: Job = { do: "put", isNew: true };
export const CHANGED: Job = { do: "put", isNew: false };

/** A new folder whose entries are being handed out. They are not listed: a first copy would double the tree. */
interface Expansion extends Numbered {
  path: string;
  entries: Iterator<[string, Entry]>;
}

/** What is waiting to be written at one destination. It holds each path once, so the tree bounds it. */
export class Backlog {
  readonly #urgent = new Map<string, Task>();
  readonly #bulk = new Map<string, Task>();
  readonly #expansions: Expansion[] = [];
  /** What lies below each new folder that is waiting. */
  readonly #below = new WeakMap<Task, Weight>();
  readonly #listed: Weight = { entries: 0, bytes: 0 };
  #unlisted: Weight = { entries: 0, bytes: 0 };
  /** How many bytes of fresh saves have gone ahead since other work last had a turn. */
  bytesAhead = 0;

  get weight(): Weight {
    return {
      entries: this.#listed.entries + Math.max(0, this.#unlisted.entries),
      bytes: this.#listed.bytes + Math.max(0, this.#unlisted.bytes),
    };
  }

  get hasUrgent(): boolean {
    return this.#urgent.size > 0;
  }

  get isEmpty(): boolean {
    return this.#urgent.size + this.#bulk.size + this.#expansions.length === 0;
  }

  *work(): Generator<Numbered & { path: string }> {
    yield* this.#expansions;
    yield* this.#bulk.values();
    yield* this.#urgent.values();
  }

  /** The folders that are to be sent whole, or are being so. */
  *newFolders(): Generator<string> {
    for (const { path } of this.#expansions) yield path;
    for (const tasks of [this.#urgent, this.#bulk]) {
      for (const task of tasks.values()) {
        if (this.#below.has(task)) yield task.path;
      }
    }
  }

  get(path: string): Task | undefined {
    return this.#urgent.get(path) ?? this.#bulk.get(path);
  }

  /** A path that is waiting already keeps its number and its place, so one that never rests is not starved. */
  add(
    path: string,
    job: Job,
    number: number,
    entry: Entry | undefined,
    isLive: boolean,
  ): void {
    const old = this.get(path);
    const bytes = job.do === "put" && entry?.kind === "file" ? entry.size : 0;
    const task = taskOf(
      path,
      job,
      Math.min(number, old?.number ?? number),
      bytes,
    );
    task.isUrgent = old?.isUrgent || isLive && this.#urgent.size < MAX_URGENT;
    if (entry?.kind === "folder" && job.do === "put" && job.isNew) {
      this.#below.set(task, weigh(entry));
    }
    if (old) this.#count(old, -1);
    if (task.isUrgent) this.#bulk.delete(path);
    (task.isUrgent ? this.#urgent : this.#bulk).set(path, task);
    this.#count(task, 1);
  }

  /** Returns what was waiting. */
  remove(path: string): Task | undefined {
    const task = this.get(path);
    if (!task) return undefined;
    (task.isUrgent ? this.#urgent : this.#bulk).delete(path);
    this.#count(task, -1);
    return task;
  }

  #count(task: Task, sign: 1 | -1): void {
    const below = this.#below.get(task);
    this.#listed.entries += sign * (1 + (below?.entries ?? 0));
    this.#listed.bytes += sign * (task.bytes + (below?.bytes ?? 0));
  }

  /** Queues the entries of a new folder that is being sent. */
  expand(task: Task, folder: Folder): void {
    if (folder.children.size === 0) return;
    const below = this.#below.get(task);
    this.#unlisted.entries += below?.entries ?? 0;
    this.#unlisted.bytes += below?.bytes ?? 0;
    const { path, number } = task;
    this.#expansions.push({ path, number, entries: folder.children.entries() });
  }

  /** Hands out fresh saves, for as long as the caller goes on. */
  *takeUrgent(): Generator<Task> {
    for (const task of this.#urgent.values()) {
      this.remove(task.path);
      this.bytesAhead += task.bytes + task.path.length;
      yield task;
    }
  }

  /** The same for everything: with `urgentFirst` beginning with those, and a folder that was begun before the next. */
  *take(urgentFirst: boolean): Generator<Task> {
    if (urgentFirst) yield* this.takeUrgent();
    this.bytesAhead = 0;
    const listed = this.#bulk.values();
    while (true) {
      const top = this.#expansions.at(-1);
      if (top) {
        const task = this.#nextIn(top);
        if (task) yield task;
        continue;
      }
      const task = listed.next().value;
      if (!task) return yield* this.takeUrgent();
      this.remove(task.path);
      yield task;
    }
  }

  #nextIn({ path, number, entries }: Expansion): Task | null {
    const next = entries.next();
    if (next.done) {
      this.#expansions.pop();
      if (this.#expansions.length === 0) {
        this.#unlisted = { entries: 0, bytes: 0 };
      }
      return null;
    }
    const [name, entry] = next.value;
    const bytes = entry.kind === "file" ? entry.size : 0;
    this.#unlisted.entries--;
    this.#unlisted.bytes -= bytes;
    return taskOf(childOf(path, name), NEW, number, bytes);
  }
}
