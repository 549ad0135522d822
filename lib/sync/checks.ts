import { parentOf, topmostIn } from "../tree/paths.ts";
import type { Numbered } from "./task.ts";

/**
 * A removal may be half of a save or of a move, or the beginning of a folder's, and no event says which. So it
 * waits until its side has been free of removals for this long, and in unending ones for the longer time.
 */
export const REMOVAL_REST_MS = 100;
export const MAX_REMOVAL_WAIT_MS = 5000;

/** A request to compare a path, and all below it, with the destination. */
export interface Check extends Numbered {
  path: string;
  /** Whether strays there are deleted, if the policy does that. */
  strays: boolean;
}

/** The checks that go into one comparison. */
export interface Round extends Numbered {
  paths: string[];
  strays: boolean;
}

/**
 * The paths that are to be compared. Every removal in the source goes this way, so that what is deleted is
 * decided on what the destination really has.
 */
export class Checks {
  /** Strays were asked to be deleted at this change. That goes for all checks up to it, whatever they come of. */
  straysUpTo = -1;
  readonly #ready = new Map<string, Check>();
  /** Removals that wait for the source to be still, oldest first. */
  readonly #resting = new Map<string, Check & { since: number }>();

  get size(): number {
    return this.#ready.size - Number(this.#ready.has("")) + this.#resting.size;
  }

  /** When the oldest removal that still waits was noticed. */
  get restingSince(): number | null {
    return this.#resting.values().next().value?.since ?? null;
  }

  *work(): Generator<Check> {
    yield* this.#ready.values();
    yield* this.#resting.values();
  }

  restingPaths(): Iterable<string> {
    return this.#resting.keys();
  }

  /** Whether the removal of this path, or of a folder above it, still waits. */
  isResting(path: string): boolean {
    return topmostIn(this.#resting, path) !== undefined;
  }

  add(path: string, number: number, strays = false): void {
    const old = this.#ready.get(path);
    this.#ready.set(path, {
      path,
      number: Math.min(number, old?.number ?? number),
      strays: strays || (old?.strays ?? false),
    });
  }

  addRemoval(path: string, number: number, since: number): void {
    const old = this.#resting.get(path);
    if (old) old.number = Math.min(old.number, number);
    else this.#resting.set(path, { path, number, strays: false, since });
  }

  /** The removal of exactly this path, if it still waits. */
  removalAt(path: string): Check | undefined {
    return this.#resting.get(path);
  }

  cancelRemoval(path: string): void {
    this.#resting.delete(path);
  }

  /** Makes ready the removals that were noticed up to a time. One within a removed folder goes with that. */
  ripen(until: number): void {
    for (const { path, number, since } of this.#resting.values()) {
      if (since > until) return;
      this.#resting.delete(path);
      const around = topmostIn(this.#resting, path);
      if (around === undefined) this.add(path, number);
      else this.addRemoval(around, number, since);
    }
  }

  /** Takes the ready checks of one kind. `widen` may put a folder in a path's place. */
  take(widen: (path: string) => string): Round | null {
    if (this.#ready.size === 0) return null;
    const hasStrays = (check: Check): boolean =>
      check.strays || check.number <= this.straysUpTo;
    const strays = this.#ready.values().some(hasStrays);
    const paths = new Set<string>();
    let number = Infinity;
    for (const check of this.#ready.values()) {
      if (hasStrays(check) !== strays) continue;
      this.#ready.delete(check.path);
      paths.add(widen(check.path));
      number = Math.min(number, check.number);
    }
    const tops = [...paths].filter((path) =>
      path === "" || topmostIn(paths, parentOf(path)) === undefined
    );
    return { paths: tops, number, strays };
  }
}
