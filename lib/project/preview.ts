import { Exit, type ExitCode } from "../system/errors.ts";
import type { ChangeKind, DifferenceKind, SyncEvent } from "./events.ts";
import type { PolicyAt } from "../sync/compare_options.ts";
import type { Plan } from "../sync/plan.ts";
import type { Policy } from "../sync/decide.ts";
import { someOf } from "../sync/tally.ts";
import type { Reply } from "../wire/methods.ts";
import type { Source } from "../source/source.ts";

const CHANGES: Record<DifferenceKind, ChangeKind> = {
  missing: "create",
  extra: "delete",
  content: "update",
  type: "update",
  mode: "update",
};

/** Tells of a plan instead of carrying it out. Differences fail a `verify`, and are what a dry run expects. */
export function reportPlan(
  plan: Plan,
  source: Source,
  policyAt: PolicyAt,
  target: string,
  purpose: "verify" | "dry run",
  report: (event: SyncEvent) => void,
): ExitCode {
  let isWell =
    plan.errors.length + plan.conflicts.length + source.problems.size === 0;
  plan.forEachDifference(source.tree, policyAt, (path, difference, isPull) => {
    const direction = isPull && { direction: "pull" } as const;
    if (purpose === "dry run") {
      return report({
        type: "change",
        target,
        change: CHANGES[difference],
        path,
        ...direction,
      });
    }
    isWell = false;
    report({ type: "difference", target, difference, path, ...direction });
  });
  for (const { path, cause } of plan.errors) {
    report({ type: "error", target, message: `${path || "."}: ${cause}` });
  }
  if (purpose === "dry run" && plan.errors.some(({ isGuard }) => isGuard)) {
    return Exit.refused;
  }
  return isWell ? Exit.ok : Exit.unsynced;
}

/** What a first comparison has found that a user who pulls would not expect to be left alone. */
export function describeUnpulled(
  { onlyHere, ignoredThere }: Plan,
  { to }: Policy,
  { known, wasReplaced }: Reply<"open">,
): string[] {
  const notices: string[] = [];
  if (onlyHere.length > 0 && (to !== "here" || wasReplaced)) {
    notices.push(
      `only here, though on a path that is pulled, so neither sent nor deleted: ${
        someOf(onlyHere, onlyHere.length)
      }. ` +
        "Remove what is stale. If the destination needs it, use two-way mode or do not pull it",
    );
  }
  if (ignoredThere.length > 0 && to === "here" && !known) {
    notices.push(
      `not pulled, as git ignores it there: ${
        someOf(ignoredThere, ignoredThere.length)
      }. To pull it, add --ignore-gitignore false`,
    );
  }
  return notices;
}
