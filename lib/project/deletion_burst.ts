import type { Args, Endpoint } from "../wire/methods.ts";
import type { SourceEvent } from "../source/problems.ts";

/** `rm -rf` can spend this long in an excluded folder, from which no event comes. */
const GAP_MS = 30_000;

/**
 * The latest run of deletions at one destination. Nothing tells `rm -rf` of the whole source from any other
 * deleting until the root is gone, so the run is undone then.
 */
export class DeletionBurst {
  /** On the clock of `performance.now`. */
  #startedAt = 0;
  #lastAt = -Infinity;
  /** How to open the destination, while there is a burst to put back. */
  #owed: Args<"open"> | null = null;
  #request: Args<"open"> | null = null;

  get isOwed(): boolean {
    return this.#owed !== null;
  }

  /** Call before deletions are sent on a channel that was opened with this request. */
  note(request: Args<"open">): void {
    const now = performance.now();
    if (now - this.#lastAt > GAP_MS) this.#startedAt = now;
    this.#lastAt = now;
    this.#request = request;
  }

  /** The user has seen the deletions through, as with a `flush`. */
  end(): void {
    this.#lastAt = -Infinity;
  }

  noteSourceLost(): void {
    if (performance.now() - this.#lastAt <= GAP_MS) this.#owed = this.#request;
    this.end();
  }

  /** Takes a channel that is not open yet. Returns what there is to tell. */
  async putBack(endpoint: Endpoint): Promise<SourceEvent[]> {
    if (!this.#owed) return [];
    const { known, time } = await endpoint.call("open", this.#owed);
    const since = Math.floor(time - (performance.now() - this.#startedAt));
    let counts = { restored: 0, lost: 0 };
    if (known) {
      await endpoint.call("accept", {
        mode: 0,
        isFirstCopy: false,
        coversStrays: known.coversStrays,
      });
      counts = await endpoint.call("putBack", { since });
    }
    this.#owed = null;
    const files = (count: number): string =>
      count === 1 ? "1 file" : `${count} files`;
    const events: SourceEvent[] = [];
    if (counts.restored > 0) {
      const message = `put back ${
        files(counts.restored)
      } deleted just before the source vanished`;
      events.push({ type: "notice", message });
    }
    if (counts.lost > 0) {
      const message =
        `${
          files(counts.lost)
        } deleted just before the source vanished cannot be put back: ` +
        'deleted copies are kept up to 1 GiB, and only on the file system of sicksync\'s own folder there, which "agentDirectory" sets';
      events.push({ type: "error", message });
    }
    return events;
  }
}
