/** A single pass gives up after so many tries in a row that got no further, over at least so long. */
const MAX_TRIES = 3;
const MIN_WAIT_MS = 10_000;

/** Decides for how long a single pass goes on over a link that drops: for as long as it gets somewhere. */
export class Patience {
  hasConnected = false;
  #least = Infinity;
  #tries = 0;
  #since: number | null = null;

  /** Call when a connection has ended, with a measure of what it left to send. */
  noteConnection(remaining: number): void {
    this.hasConnected = true;
    if (remaining < this.#least) {
      [this.#least, this.#tries, this.#since] = [remaining, -1, null];
    }
  }

  /** Call after each try that failed. Returns why to give up, or null. */
  afterTry(): string | null {
    const now = performance.now();
    this.#since ??= now;
    return ++this.#tries >= MAX_TRIES && now - this.#since >= MIN_WAIT_MS
      ? `gave up after ${this.#tries} tries with no progress. Run it again to go on from where it stopped`
      : null;
  }
}
