/** Lets tasks sleep until some state may have changed. Whoever changes it calls `notify`. */
export class Condition {
  #sleepers = new Set<() => void>();

  notify(): void {
    if (this.#sleepers.size === 0) return;
    for (const wake of [...this.#sleepers]) wake();
  }

  /** Resolves at the next `notify`, or after `ms`. Rejects when the signal aborts. */
  wait(signal?: AbortSignal, ms = Infinity): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const wake = (): void => {
        this.#sleepers.delete(wake);
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        if (signal?.aborted) reject(signal.reason);
        else resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, ms);
      this.#sleepers.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  /** Resolves once the test passes. It is checked now and at every `notify`. */
  async until(test: () => boolean, signal?: AbortSignal): Promise<void> {
    while (!test()) await this.wait(signal);
  }
}

/** Resolves after `ms`. Rejects when the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Condition().wait(signal, ms);
}

/** Settles like `work`, or rejects as soon as the signal aborts. The work itself goes on. */
export function unlessAborted<T>(
  work: Promise<T>,
  signal: AbortSignal,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() =>
      signal.removeEventListener("abort", abort)
    );
  });
}
