import { topmostIn } from "../tree/paths.ts";

/** An action may start an action, as a generator's output starts a build. A longer chain than this is a loop. */
const MAX_DEPTH = 3;
const MAX_REMEMBERED = 100_000;

/**
 * Keeps what actions write from starting actions without end, which pulling makes possible between any two machines.
 * A change that appears on a side while an action runs there is one step deeper than what started that action.
 */
export class Feedback {
  /** The depth of what the running actions write, by target, with "" for the source. */
  readonly #running = new Map<string, number>();
  /** Each with the changes that have been counted under it. The next change of such a path is someone else's. */
  readonly #written = new Map<
    string,
    { depth: number; counted: Set<string> }
  >();
  #hasTold = false;

  constructor(private readonly tell: (message: string) => void) {}

  /** Call as an action starts on a side, and dispose of the result when all that it wrote has been noted. */
  during(side: string, depth: number): Disposable {
    this.#running.set(side, depth + 1);
    return { [Symbol.dispose]: () => void this.#running.delete(side) };
  }

  /** Something has changed at or below a path on a side. */
  note(side: string, path: string): void {
    const depth = this.#running.get(side);
    if (
      depth !== undefined && path !== "" && this.#written.size < MAX_REMEMBERED
    ) {
      this.#written.set(path, { depth, counted: new Set() });
    } else if (side !== "") this.#written.delete(path);
  }

  /** The depth of a change that has been synced with a destination. Null when it is to start nothing. */
  depthOf(path: string, target: string): number | null {
    const written = this.#written.get(path) ??
      this.#written.get(topmostIn(this.#written, path) ?? "");
    const change = `${target}\0${path}`;
    const depth = written && !written.counted.has(change) ? written.depth : 0;
    written?.counted.add(change);
    if (depth < MAX_DEPTH) return depth;
    if (!this.#hasTold) {
      this.tell(
        `${path} changes whenever an action runs, so it does not start another. To keep it out of the sync, exclude it`,
      );
    }
    this.#hasTold = true;
    return null;
  }
}
