/** So many recent changes are a program at work and not a person saving. Each counts half after `GAP_MS`. */
const FLOOD_CHANGES = 100;
const GAP_MS = 100;
/** How long events are gathered in a flood. Larger batches cost both ends a fraction for each file. */
const GATHER_MS = 50;

/** Tells a flood of changes, such as a branch switch, from saves. Times are on the clock of `performance.now`. */
export class Flood {
  lastChangeAt = -Infinity;
  #changes = 0;

  note(now: number): void {
    this.#changes =
      this.#changes * 0.5 ** ((now - this.lastChangeAt) / GAP_MS) + 1;
    this.lastChangeAt = now;
  }

  /** When the present flood will be over if nothing more comes. In the past when there is none. */
  get endsAt(): number {
    return this.#changes >= FLOOD_CHANGES
      ? this.lastChangeAt + GAP_MS
      : -Infinity;
  }

  /** How long to wait before looking at an event. */
  delay(now: number): number {
    return now < this.endsAt ? GATHER_MS : 0;
  }
}
