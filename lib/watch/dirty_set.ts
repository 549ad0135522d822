import type { Hint } from "./monitor.ts";

/** What is known of the events at one path. */
export interface Dirty {
  hint: Hint;
  mask: number;
}

/** The paths that had events and have not been looked at, each once, in order of first event. */
export class DirtySet {
  #paths = new Map<string, Dirty>();

  /** The last hint wins, and masks add up. */
  add(path: string, hint: Hint, mask: number): void {
    const known = this.#paths.get(path);
    if (known === undefined) {
      this.#paths.set(path, { hint, mask });
    } else {
      known.hint = hint;
      known.mask |= mask;
    }
  }

  get size(): number {
    return this.#paths.size;
  }

  has(path: string): boolean {
    return this.#paths.has(path);
  }

  /** Takes one path out, and returns what was known of it. */
  remove(path: string): Dirty | undefined {
    const known = this.#paths.get(path);
    this.#paths.delete(path);
    return known;
  }

  /** The paths and their events, left in place. */
  entries(): Iterable<[string, Readonly<Dirty>]> {
    return this.#paths;
  }

  /** Hands over all the paths and starts afresh. */
  take(): Map<string, Dirty> {
    const paths = this.#paths;
    this.#paths = new Map();
    return paths;
  }
}
