import { describeError } from "../system/errors.ts";
import type { MonitorListener } from "./monitor.ts";

const SHORTEST_POLL_MS = 500;
const LONGEST_POLL_MS = 30_000;
/** Polling rests this many times as long as it works. */
const REST_FACTOR = 10;

/** How long to rest after a poll that took so long. */
export function pollInterval(tookMs: number): number {
  const rest = Math.max(SHORTEST_POLL_MS, tookMs * REST_FACTOR);
  return Math.max(tookMs, Math.min(rest, LONGEST_POLL_MS));
}

/** Asks a listener to rescan, on demand or at intervals: one at a time, and never from inside a scan. */
export class Rescans {
  #timer: ReturnType<typeof setTimeout> | undefined;
  #running = false;
  #wanted = false;
  #polling = false;
  #closed = false;

  constructor(private readonly listener: MonitorListener) {}

  get isIdle(): boolean {
    return !this.#wanted && !this.#running;
  }

  /** A rescan will begin after this call. */
  request(): void {
    if (this.#wanted) return;
    this.#wanted = true;
    if (!this.#running) this.#schedule(0);
  }

  /** Rescans from now on. */
  poll(): void {
    this.#polling = true;
    if (!this.#running && !this.#wanted) this.#schedule(SHORTEST_POLL_MS);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer);
    if (!this.#closed) this.#timer = setTimeout(() => this.#run(), delayMs);
  }

  async #run(): Promise<void> {
    this.#running = true;
    this.#wanted = false;
    const started = performance.now();
    try {
      await this.listener.rescan();
    } catch (error) {
      this.listener.warn(`Cannot scan for changes: ${describeError(error)}`);
    }
    this.#running = false;
    const took = performance.now() - started;
    if (this.#wanted) this.#schedule(took);
    else if (this.#polling) this.#schedule(pollInterval(took));
  }
}
