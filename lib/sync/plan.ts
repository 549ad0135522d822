import { walk } from "../tree/entry.ts";
import type { Tree } from "../tree/tree.ts";
import type { PolicyAt } from "./compare_options.ts";
import type { DifferenceKind } from "./reports.ts";
import type { Job } from "./task.ts";

export interface Finding {
  path: string;
  /** Null for bookkeeping, which changes no content and no mode. */
  difference: DifferenceKind | null;
  job: Job;
  /** It goes with the removals, in the order found. */
  isLast: boolean;
}

/** What a comparison found. */
export class Plan {
  readonly findings: Finding[] = [];
  /** Paths that cannot be put right, or with `isGuard` may not. */
  readonly errors: { path: string; cause: string; isGuard?: true }[] = [];
  /** Folders that were deleted in the source, and stay for what else is in them. */
  readonly keptFolders: string[] = [];
  /** The same, for those that were deleted there and stay here. */
  readonly keptHere: string[] = [];
  /** Pulled paths that only the source has, and those that only the destination's rules leave out. */
  readonly onlyHere: string[] = [];
  readonly ignoredThere: string[] = [];
  readonly conflicts: string[] = [];
  /** The paths at and below which all that is pulled has been looked at. */
  readonly compared = new Set<string>();
  /** What the destination has in one place and the source, by its identity, in another. */
  readonly origins: { identity: number; path: string }[] = [];
  /** Paths to compare again once the findings have been carried out. */
  readonly unfinished: string[] = [];

  /** Calls `visit` for each path that differs, also for those within a folder that is missing as a whole. */
  forEachDifference(
    tree: Tree,
    policyAt: PolicyAt,
    visit: (path: string, difference: DifferenceKind, isPull: boolean) => void,
  ): void {
    for (const { path, difference, job } of this.findings) {
      if (difference === null) continue;
      visit(path, difference, job.do === "pull");
      const entry = job.do === "put" && job.isNew && tree.at(path);
      if (entry) {
        walk(
          entry,
          path,
          ({ kind }, below) =>
            below !== path &&
            (policyAt(below, kind === "folder")?.to ?? "here") !== "here" &&
            visit(below, "missing", false),
        );
      }
    }
  }
}
