import { walk } from "../tree/entry.ts";
import type { Tree } from "../tree/tree.ts";
import type { Job } from "./backlog.ts";
import type { DifferenceKind } from "./reports.ts";

export interface Finding {
  path: string;
  /** Null for bookkeeping, which changes no content and no mode. */
  difference: DifferenceKind | null;
  job: Job;
  /** It goes with the removals, in the order found. */
  isLast: boolean;
}

/** What a comparison found. */
export interface Plan {
  findings: Finding[];
  /** Paths that cannot be put right. */
  errors: { path: string; cause: string }[];
  notices: string[];
  /** What the destination has in one place and the source, by its identity, in another. */
  departures: { identity: number; path: string }[];
}

/** Calls `visit` for each path that differs, also for those within a folder that is missing as a whole. */
export function forEachDifference(
  plan: Plan,
  tree: Tree,
  visit: (path: string, difference: DifferenceKind) => void,
): void {
  for (const { path, difference, job } of plan.findings) {
    if (difference === null) continue;
    visit(path, difference);
    const entry = job.do === "put" && job.isNew && tree.at(path);
    if (entry) {
      walk(
        entry,
        path,
        (_, below) => below !== path && visit(below, "missing"),
      );
    }
  }
}
