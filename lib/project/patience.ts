/** A single pass gives up after so many tries in a row that got no further, over at least so long. */
const MAX_TRIES = 3;
const MIN_WAIT_MS = 10_000;

/** Decides for how long a single pass goes on over a link that drops: for as long as it gets somewhere. */
export class Patience {
  #least = Infinity;
  #tries = 0;
  #since = performance.now();

  /** Call after each try, with what was left to send if it got as far as sending. Returns why to give up, or null. */
  afterTry(remaining: number | null): string | null {
    if (remaining !== null && remaining < this.#least) {
      [this.#least, this.#tries, this.#since] = [
        remaining,
        0,
        performance.now(),
      ];
      return null;
    }
    return ++this.#tries >= MAX_TRIES &&
        performance.now() - this.#since >= MIN_WAIT_MS
      ? `gave up after ${this.#tries} tries with no progress. Run it again to go on from where it stopped`
      : null;
  }
}
