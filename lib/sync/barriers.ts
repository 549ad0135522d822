import { Tally } from "./tally.ts";

/** While there is work, a batch takes in later changes for this long. So steady churn is cut into such lengths. */
const BATCH_MS = 1000;
/** A lull in a flood is not its end, or actions would run on half a branch. An endless one is cut too. */
const MAX_FLOOD_MS = 10_000;

/**
 * Tells when all changes up to a number have landed, whatever came after them. Besides those that someone waits
 * for, each batch of changes ends in a barrier of its own.
 */
export class Barriers {
  /** The present batch. Null when there is none. */
  tally: Tally | null = null;
  landings = 0;
  readonly #awaited: { number: number; pass(): void }[] = [];
  #latest = 0;

  constructor(
    private readonly now: () => number,
    private readonly onLanded: (tally: Tally) => void,
  ) {}

  get isAwaited(): boolean {
    return this.#awaited.length > 0;
  }

  /** The present batch, or a new one that began at `start`. */
  open(start: number = this.now()): Tally {
    return this.tally ??= new Tally(start);
  }

  noteChange(number: number): void {
    this.#latest = number;
    this.open();
  }

  /** Numbers never fall from one call to the next. */
  wait(number: number): Promise<void> {
    return new Promise((pass) => this.#awaited.push({ number, pass }));
  }

  /**
   * Passes the barriers that no work holds up. The source is in the middle of something until `busyUntil`.
   * Returns when to be called again at the latest.
   */
  advance(busyUntil: number, holdsUp: (number: number) => boolean): number {
    const now = this.now();
    while (true) {
      const { tally } = this;
      const awaited = this.#awaited.at(0);
      if (awaited && !holdsUp(awaited.number)) {
        // Its report comes before the waiter goes on.
        if (tally) this.#land(tally, awaited.number);
        this.#awaited.shift()?.pass();
        continue;
      }
      if (!tally) return Infinity;
      if (tally.limit === Infinity) {
        const calmAt = Math.min(busyUntil, tally.start + MAX_FLOOD_MS);
        if (now < calmAt) return calmAt;
        if (now >= tally.start + BATCH_MS) tally.limit = this.#latest;
      }
      const limit = Math.min(tally.limit, this.#latest);
      if (holdsUp(limit)) {
        return tally.limit === Infinity ? tally.start + BATCH_MS : Infinity;
      }
      this.#land(tally, limit);
    }
  }

  #land(tally: Tally, upTo: number): void {
    this.tally = null;
    this.landings++;
    this.onLanded(tally);
    if (this.#latest > upTo) this.open();
  }
}
