/** Short enough that a save which arrives meanwhile is not noticeably late. */
const SLICE_MS = 2;

/** Resolves after waiting events and I/O have had their turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/**
 * Cuts long runs of synchronous file calls, which are several times cheaper than asynchronous ones,
 * into slices: `if (slices.due()) await slices.pause()`.
 */
export class Slices {
  #end = performance.now() + SLICE_MS;

  constructor(private readonly signal?: AbortSignal) {}

  due(): boolean {
    return performance.now() >= this.#end;
  }

  /** Lets other work run. Throws once the signal has aborted. */
  async pause(): Promise<void> {
    await nextTurn();
    this.signal?.throwIfAborted();
    this.#end = performance.now() + SLICE_MS;
  }
}
