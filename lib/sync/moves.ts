import { type Entry, walk } from "../tree/entry.ts";
import { topmostIn } from "../tree/paths.ts";
import { type Task, taskOf } from "./task.ts";

/** From this size on, it pays to find out whether the destination has the content already. */
export const LARGE_BYTES = 1 << 20;

/** Pairs what has left one place in the source with what arrives at another, so that no content is sent for it. */
export class Moves {
  /** By the path that they lead to. */
  readonly tasks = new Map<string, Task>();
  /** Where the destination still has what has left its place, by identity. */
  readonly #origins = new Map<number, string>();
  readonly #paths = new Set<string>();

  /** The first place counts: after two quick moves the destination still has it there. */
  noteOrigin(identity: number, path: string): void {
    if (identity !== 0 && !this.#origins.has(identity)) {
      this.#origins.set(identity, path);
      this.#paths.add(path);
    }
  }

  noteRemoval(entry: Entry, path: string): void {
    walk(entry, path, ({ identity }, each) => this.noteOrigin(identity, each));
  }

  hasOrigin(path: string): boolean {
    return this.#paths.has(path);
  }

  originOf(entry: Entry, path: string): string | undefined {
    const from = this.#origins.get(entry.identity);
    return from === path ? undefined : from;
  }

  /** Returns true when a put need not be sent, because a move that is to come will bring its content. */
  absorb({ path, number }: Task, entry: Entry, isNew: boolean): boolean {
    const around = this.tasks.get(topmostIn(this.tasks, path) ?? "");
    if (around) {
      around.number = Math.min(around.number, number);
      return true;
    }
    const from = this.originOf(entry, path);
    // A move waits with the removals, which is too long for an editor's save by renaming.
    if (
      from === undefined ||
      !isNew && (entry.kind === "folder" || entry.size < LARGE_BYTES)
    ) return false;
    const job = { do: "move", from, identity: entry.identity } as const;
    this.tasks.set(path, taskOf(path, job, number));
    return true;
  }

  /** Where the moves that wait start from. */
  *origins(): Generator<string> {
    for (const { job } of this.tasks.values()) {
      if (job.do === "move") yield job.from;
    }
  }

  /** Hands out the moves from some origins. */
  *take(isDue: (origin: string) => boolean): Generator<Task> {
    for (const [path, task] of this.tasks) {
      if (task.job.do === "move" && !isDue(task.job.from)) continue;
      this.tasks.delete(path);
      yield task;
    }
  }

  /** Call for origins that are about to be decided on. Nothing can be moved from them afterwards. */
  forgetOrigins(isDue: (origin: string) => boolean): void {
    for (const [identity, from] of this.#origins) {
      if (!isDue(from)) continue;
      this.#origins.delete(identity);
      this.#paths.delete(from);
    }
  }
}
