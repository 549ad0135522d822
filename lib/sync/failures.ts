import { parentOf } from "../tree/paths.ts";

/** A path that only keeps changing is given this long before it counts as failed. */
const PATIENCE_MS = 10_000;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 4000;
const MAX_REPORTS_A_ROUND = 20;

interface Failure {
  message: string;
  since: number;
  isReported: boolean;
  /** It is being tried again, and is over unless it fails again before the work runs out. */
  isOnTrial: boolean;
}

/** The paths that did not land at one destination. They are retried together, and hold up no others. */
export class Failures {
  readonly #failures = new Map<string, Failure>();
  #unreported = 0;
  #reports = 0;
  #delay = FIRST_RETRY_MS;
  #retriedAt: number | null = null;
  #isAnyOnTrial = false;
  /** When the next retry is due. It is set once the work has run out. */
  dueAt = Infinity;

  constructor(private readonly report: (message: string) => void) {}

  get size(): number {
    return this.#failures.size;
  }

  /** Whether some path has failed just once, or only keeps changing. That is often a passing race, so it is not told. */
  get isUndecided(): boolean {
    return this.#unreported > 0;
  }

  /** One of those that were reported, for a status line. */
  get example(): string | null {
    for (const { isReported, message } of this.#failures.values()) {
      if (isReported) return message;
    }
    return null;
  }

  /** Returns whether the path has thereby failed for the first time that counts. */
  add(path: string, cause: string, isPassing: boolean, now: number): boolean {
    for (let above = parentOf(path); above !== ""; above = parentOf(above)) {
      // The folder's retry covers what is in it.
      if (this.#failures.get(above)?.isOnTrial === false) return false;
    }
    const message = `${path || "."} is not synced: ${cause}`;
    const failure = this.#failures.get(path);
    if (!failure) {
      this.#failures.set(path, {
        message,
        since: now,
        isReported: false,
        isOnTrial: false,
      });
      this.#unreported++;
      this.#delay = FIRST_RETRY_MS;
      this.dueAt = Infinity;
      return false;
    }
    failure.isOnTrial = false;
    if (
      isPassing && (failure.isReported || now - failure.since < PATIENCE_MS)
    ) return false;
    const isNews = !failure.isReported;
    if (isNews) this.#unreported--;
    if (
      (isNews || failure.message !== message) &&
      this.#reports++ < MAX_REPORTS_A_ROUND
    ) this.report(message);
    Object.assign(failure, { message, isReported: true });
    return isNews;
  }

  /** The path is on its way again for a reason of its own. */
  putOnTrial(path: string): void {
    const failure = this.#failures.get(path);
    if (failure) this.#isAnyOnTrial = failure.isOnTrial = true;
  }

  /** Begins a retry, and returns the paths to compare. */
  retry(now: number): string[] {
    for (const path of this.#failures.keys()) this.putOnTrial(path);
    this.#retriedAt = now;
    this.dueAt = Infinity;
    return this.#failures.size > 200 ? [""] : [...this.#failures.keys()];
  }

  /** Call when the work has run out: ends the failures that passed their trial, and sets `dueAt`. */
  conclude(now: number): void {
    if (this.#reports > MAX_REPORTS_A_ROUND) {
      this.report(
        `${this.#reports - MAX_REPORTS_A_ROUND} more paths are not synced`,
      );
    }
    this.#reports = 0;
    for (
      const [path, { isOnTrial, isReported }] of this.#isAnyOnTrial
        ? this.#failures
        : []
    ) {
      if (!isOnTrial) continue;
      this.#failures.delete(path);
      if (!isReported) this.#unreported--;
    }
    this.#isAnyOnTrial = false;
    if (this.size === 0) this.dueAt = Infinity;
    else if (this.dueAt === Infinity) {
      // Sending much to a full disk again and again must not take up the link.
      const lastTryMs = this.isUndecided ? 0 : now - (this.#retriedAt ?? now);
      this.dueAt = now + Math.max(this.#delay, 2 * lastTryMs);
      this.#delay = Math.min(
        this.isUndecided ? 500 : MAX_RETRY_MS,
        2 * this.#delay,
      );
    }
    this.#retriedAt = null;
  }
}
