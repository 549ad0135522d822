import { PATHS_SHOWN, type Tally } from "../sync/tally.ts";
import type { Change } from "../tree/entry.ts";

/** While offline, paths are only counted, and no further than this. */
const MAX_COUNTED = 100_000;

export type Totals = Pick<Tally, "changed" | "deleted" | "bytes" | "paths"> & {
  milliseconds: number;
};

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

  /** What went there, and what came here. */
  #carried: (Totals | undefined)[] = [];

  /** Keeps the counts of a batch that a broken connection cut short, for the line that tells of its end. */
  carry(tally: Tally): void {
    this.#carried = this.takeTotals(tally).map((totals) =>
      totals.changed + totals.deleted > 0 ? totals : undefined
    );
  }

  takeTotals(tally: Tally): [sent: Totals, pulled: Totals] {
    const [sent, pulled] = this.#carried.splice(0);
    return [sum(sent, tally), sum(pulled, tally.inbound)];
  }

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

function sum(before: Totals | undefined, tally: Tally): Totals {
  return {
    changed: tally.changed + (before?.changed ?? 0),
    deleted: tally.deleted + (before?.deleted ?? 0),
    bytes: tally.bytes + (before?.bytes ?? 0),
    paths: [...new Set([...before?.paths ?? [], ...tally.paths])].slice(
      0,
      PATHS_SHOWN,
    ),
    milliseconds: Math.round(
      10 *
        (tally.milliseconds(performance.now()) + (before?.milliseconds ?? 0)),
    ) / 10,
  };
}
