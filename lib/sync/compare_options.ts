import type { Policy, Side } from "./decide.ts";

/** The policy at one path. Null where the destination has no business with it. */
export type PolicyAt = (path: string, isFolder: boolean) => Policy | null;

export interface CompareOptions {
  policy: Policy;
  policyAt: PolicyAt;
  /** The side that the user has chosen for a conflict. */
  winnerAt?(path: string): Side | undefined;
  /** Whether strays count at all. Those in a deleted folder always do. */
  strays: boolean;
  /** Compare every file by content, whatever the stamps say. */
  checksum?: boolean;
  /** Look for what was moved while nobody was watching. */
  findMoves?: boolean;
  /** Take a folder whose contents were taken away for what it now is. */
  acceptsLosses?: boolean;
  /** Paths that were sent on a connection that broke, so that they may be there without a baseline. */
  unconfirmed?: ReadonlySet<string>;
  /** Whether a path has work of its own by now, so that what is found there would be of no use. */
  hasNewerChange?(path: string): boolean;
  signal: AbortSignal;
}
