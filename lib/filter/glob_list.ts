import { UserError } from "../system/errors.ts";
import { Automaton } from "./automaton.ts";
import { type Expression, sequence } from "./expression.ts";
import type { Verdict } from "./filter.ts";

/** A parsed line of git's or rsync's rules. */
export interface GlobRule {
  parts: readonly Expression[];
  /** Whether it is held against a path's last name, or against all of the path. */
  subject: "name" | "path";
  foldersOnly: boolean;
  verdict: Verdict;
}

type RankedRule = GlobRule & { rank: number; expression: Expression };

function firstMatch(
  automaton: Automaton<RankedRule> | null,
  path: string,
  start: number,
  isFolder: boolean,
): RankedRule | null {
  if (!automaton) return null;
  const rules = automaton.match(path, start);
  for (let index = 0; index < rules.length; index++) {
    if (isFolder || !rules[index].foldersOnly) return rules[index];
  }
  return null;
}

/**
 * For one file of rules. Only what follows a star can be under way in many places at once, so this
 * bounds the work that a byte of a path can cost.
 */
const MAX_PARTS_AFTER_STARS = 50_000;

function checkCost(rules: readonly GlobRule[]): void {
  let cost = 0;
  for (const { parts, verdict } of rules) {
    const star = parts.findIndex(({ kind }) => kind === "repeat");
    if (star >= 0) cost += parts.length - star;
    if (cost <= MAX_PARTS_AFTER_STARS) continue;
    throw new UserError(
      `${verdict.rule.file} has too many patterns with wildcards`,
      "Keep them under 50,000 characters in all, counted from the first * of each.",
    );
  }
}

/** Glob rules of which the first that matches decides. */
export class GlobList {
  readonly #names: Automaton<RankedRule> | null;
  readonly #paths: Automaton<RankedRule> | null;

  /** Throws a UserError for rules past the limit. */
  constructor(rules: readonly GlobRule[]) {
    checkCost(rules);
    const ranked = rules.map((rule, rank) => ({
      ...rule,
      rank,
      expression: sequence(rule.parts),
    }));
    const automatonFor = (subject: GlobRule["subject"]) => {
      const chosen = ranked.filter((rule) => rule.subject === subject);
      return chosen.length > 0 ? new Automaton(chosen) : null;
    };
    this.#names = automatonFor("name");
    this.#paths = automatonFor("path");
  }

  /** Judges the path from `start` on, whose last name begins at `nameStart`. Null if no rule matches. */
  judge(
    path: string,
    start: number,
    nameStart: number,
    isFolder: boolean,
  ): Verdict | null {
    const byName = firstMatch(this.#names, path, nameStart, isFolder);
    const byPath = firstMatch(this.#paths, path, start, isFolder);
    const rule = byName && byPath
      ? (byName.rank < byPath.rank ? byName : byPath)
      : byName ?? byPath;
    return rule && rule.verdict;
  }
}
