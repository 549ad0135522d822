import type { ChangeKind } from "./reports.ts";

const PATHS_SHOWN = 5;

/** What a destination has confirmed since it last had everything. */
export class Tally {
  readonly startedAt = Date.now();
  /** On the clock of `performance.now`. */
  readonly start = performance.now();
  #lastWrite: number | null = null;
  confirmed = 0;
  changed = 0;
  deleted = 0;
  bytes = 0;
  readonly paths: string[] = [];
  /** Some path has been given up on for now. */
  isIncomplete = false;
  /** Someone has asked for a comparison, and waits for its outcome to land. */
  isAwaited = false;

  add(path: string, change: ChangeKind | null): void {
    this.confirmed++;
    if (change === null) return;
    if (change === "delete") this.deleted++;
    else {
      this.changed++;
      this.#lastWrite = performance.now();
    }
    if (this.paths.length < PATHS_SHOWN && !this.paths.includes(path)) {
      this.paths.push(path);
    }
  }

  /** Up to the last write, if there was one: removals wait on purpose. */
  get milliseconds(): number {
    return Math.round(
      ((this.#lastWrite ?? performance.now()) - this.start) * 10,
    ) / 10;
  }
}
