import type { Change } from "../tree/entry.ts";

/** While offline, paths are only counted, and no further than this. */
const MAX_COUNTED = 100_000;

/** What one connection has to pass on to the next, because no comparison could find it again. */
export class Missed {
  /** Paths that changed with no session to take them. */
  readonly paths = new Set<string>();
  /** Changes that no stamp shows. */
  readonly unstamped = new Map<string, Change>();
  /** Paths that were on their way when a connection broke. They may have landed with no baseline. */
  readonly unconfirmed = new Set<string>();
  /** Whether the destination is being filled for the first time, and that has not landed yet. */
  isFirstCopy = false;

  note(change: Change, isConnected: boolean): void {
    if (change.why === "unstamped") this.unstamped.set(change.path, change);
    if (
      !isConnected && change.before !== change.after &&
      this.paths.size < MAX_COUNTED
    ) {
      this.paths.add(change.path);
    }
  }

  /** Call when a batch has landed and nothing is waiting. */
  clear(): void {
    this.unstamped.clear();
    this.unconfirmed.clear();
  }
}
