import type { ChangeKind } from "./events.ts";

/** Files that land with shorter pauses than this between them are one piece of work. */
const GAP_MS = 400;
/** So many files may be logs, or a person's. */
const FEW_PATHS = 10;
/** One that never ends is cut into such lengths. */
const MAX_MS = 30_000;

/**
 * Tells a program that works its way through many files from a person saving, so that actions wait for its end.
 * Only a path that adds to the stream counts: neither a log nor temporary files that come and go keep it alive.
 */
export class ChangeStream {
  /** Each path of the stream, with whether the stream made it. */
  readonly #paths = new Map<string, boolean>();
  #most = 0;
  #startedAt = -Infinity;
  #lastAt = -Infinity;
  #batches = 0;
  #hasGrown = false;

  note(path: string, change: ChangeKind, now: number): void {
    if (now >= this.#endsAt) {
      this.#paths.clear();
      [this.#most, this.#batches, this.#startedAt] = [0, 0, now];
    }
    if (change === "delete" && this.#paths.get(path)) this.#paths.delete(path);
    else if (!this.#paths.has(path)) this.#paths.set(path, change === "create");
    if (this.#paths.size <= this.#most) return;
    [this.#most, this.#lastAt, this.#hasGrown] = [this.#paths.size, now, true];
  }

  noteBatchLanded(): void {
    if (this.#hasGrown) this.#batches++;
    this.#hasGrown = false;
  }

  /** A piece of work has had its run. If the same files change again, that is another. */
  noteRun(): void {
    if (this.#paths.size > FEW_PATHS) this.#lastAt = -Infinity;
  }

  get #endsAt(): number {
    return Math.min(this.#lastAt + GAP_MS, this.#startedAt + MAX_MS);
  }

  /** How long actions should still wait. A first batch may be a single save, and does not. */
  wait(now: number): number {
    return this.#batches > 1 ? Math.max(0, this.#endsAt - now) : 0;
  }
}
