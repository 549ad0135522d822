import { sweepInterval } from "../source/source.ts";

const MIN_INTERVAL_MS = 10_000;

/** Nothing watches a destination, so it is compared now and then. This says when. */
export class Surveys {
  /** Infinity until a comparison of everything has ended. */
  dueAt = Infinity;
  /** The number of the last one that nobody asked for. */
  number = -1;
  /** Whether the tree is so small that looking at it costs next to nothing. */
  isCheap = false;

  /** Call when a comparison of everything has ended, whoever asked for it. */
  noteDone(now: number, entries: number): void {
    const interval = sweepInterval(entries, MIN_INTERVAL_MS);
    this.dueAt = now + interval;
    this.isCheap = interval === MIN_INTERVAL_MS;
  }

  postpone(now: number): void {
    this.dueAt = now + MIN_INTERVAL_MS;
  }

  noteBegun(number: number): void {
    this.dueAt = Infinity;
    this.number = number;
  }
}
