import { Automaton } from "./automaton.ts";
import type { Expression } from "./expression.ts";
import type { Verdict } from "./filter.ts";

/** A parsed line of git's or rsync's rules. */
export interface GlobRule {
  expression: Expression;
  /** Whether it is held against a path's last name, or against all of the path. */
  subject: "name" | "path";
  foldersOnly: boolean;
  verdict: Verdict;
}

type RankedRule = GlobRule & { rank: number };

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

/** Glob rules of which the first that matches decides. */
export class GlobList {
  readonly #names: Automaton<RankedRule> | null;
  readonly #paths: Automaton<RankedRule> | null;

  constructor(rules: readonly GlobRule[]) {
    const ranked = rules.map((rule, rank) => ({ ...rule, rank }));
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
