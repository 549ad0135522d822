/** The delays between tries of one thing. Each is twice the last, up to a limit. */
export class Backoff {
  #next: number;

  constructor(
    private readonly firstMs: number,
    private readonly mostMs: number,
  ) {
    this.#next = firstMs;
  }

  next(): number {
    const delay = this.#next;
    this.#next = Math.min(this.mostMs, 2 * delay);
    return delay;
  }

  reset(): void {
    this.#next = this.firstMs;
  }
}
