/** Short enough that a save which arrives meanwhile is not noticeably late. */
const SLICE_MS = 2;

/** Resolves after the events that the runtime has already taken in have had their turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** How often long work listens. That takes a thread's round trip, which is too slow for every slice. */
const LISTEN_MS = 5;
let listenedAt = 0;

/**
 * A turn in the midst of work. A busy runtime looks at its sockets and pipes only every 61 turns, but always does
 * when it has to wait, as it has for any asynchronous file call.
 */
export async function giveWay(): Promise<void> {
  if (performance.now() - listenedAt < LISTEN_MS) return await nextTurn();
  await Promise.allSettled([Deno.lstat("/")]);
  listenedAt = performance.now();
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
    await giveWay();
    this.signal?.throwIfAborted();
    this.#end = performance.now() + SLICE_MS;
  }
}
