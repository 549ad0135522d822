/** How much a session has left to do. */
import type { Weight } from "../tree/entry.ts";
import type { Progress } from "./reports.ts";
import type { Sender } from "./sender.ts";
import type { Tally } from "./tally.ts";
import type { Work } from "./work.ts";

/** `arrived` counts the bytes of unfinished files that the destination has. */
export type Left = Weight & { arrived: number };

export function leftOf(
  { backlog: { weight }, removals, pulls }: Work,
  { weight: sent }: Sender,
  fetched: Left = { entries: 0, bytes: 0, arrived: 0 },
): Left {
  return {
    entries: weight.entries + removals.size + sent.entries + pulls.size +
      fetched.entries,
    bytes: weight.bytes + sent.bytes + pulls.bytes + fetched.bytes,
    arrived: sent.arrived + fetched.arrived,
  };
}

/** Totals are what is done and what is left, so nothing can be counted twice. */
export function progressOf(
  tally: Tally | null,
  left: Left,
  isPulling: boolean,
): Progress | null {
  if (!tally) return null;
  const files = tally.confirmed + (tally.pulled?.confirmed ?? 0);
  const bytes = tally.bytes + (tally.pulled?.bytes ?? 0);
  return files + left.entries === 0 ? null : {
    work: "sync",
    ...isPulling && { direction: "pull" },
    files,
    totalFiles: files + left.entries,
    bytes: bytes + left.arrived,
    totalBytes: bytes + left.bytes,
    startedAt: tally.startedAt,
  };
}
