/** How much a session has left to do. */
import type { Weight } from "../tree/entry.ts";
import type { Progress } from "./reports.ts";
import type { Sender } from "./sender.ts";
import type { Tally } from "./tally.ts";
import type { Work } from "./work.ts";

/** `arrived` counts the bytes of unfinished files that the destination has. */
export type Left = Weight & { arrived: number };

export function leftOf(
  { backlog: { weight }, removals }: Work,
  { weight: sent }: Sender,
): Left {
  return {
    entries: weight.entries + removals.size + sent.entries,
    bytes: weight.bytes + sent.bytes,
    arrived: sent.arrived,
  };
}

/** Totals are what is done and what is left, so nothing can be counted twice. */
export function progressOf(tally: Tally | null, left: Left): Progress | null {
  if (!tally || tally.confirmed + left.entries === 0) return null;
  return {
    work: "sync",
    files: tally.confirmed,
    totalFiles: tally.confirmed + left.entries,
    bytes: tally.bytes + left.arrived,
    totalBytes: tally.bytes + left.bytes,
    startedAt: tally.startedAt,
  };
}
