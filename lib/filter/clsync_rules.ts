import { UserError } from "../system/errors.ts";
import { Automaton } from "./automaton.ts";
import {
  MAX_STEPS,
  referredGroups,
  searchWithReferences,
} from "./back_references.ts";
import { ANYTHING, bytesOf, type Expression, sequence } from "./expression.ts";
import type { Pattern, Verdict } from "./filter.ts";
import { parsePosixRegex, RegexError, sizeOf } from "./posix_regex.ts";
import { describeOrigin } from "./rule_lines.ts";

/** What clsync may do with a path. */
export interface Permissions {
  /** List the folder. */
  walk: boolean;
  /** Watch it for events. */
  monitor: boolean;
  /** Hand the path itself to the handler. */
  sync: boolean;
}

const SYNTAX =
  "A rule is + or -, one of f d w W m s *, and a POSIX extended regular expression.";

/** A rule that cannot be used. `code` is the exit code that clsync has for the fault. */
export class ClsyncRuleError extends UserError {
  constructor(
    rule: Pattern,
    fault: string,
    readonly code: number,
    cure = SYNTAX,
  ) {
    super(
      `${describeOrigin(rule)}: ${fault}`,
      cure,
    );
  }
}

interface Scope {
  /** Symlinks and special files count as files. */
  appliesTo: "files" | "folders" | "all";
  decides: readonly (keyof Permissions)[];
}

type Rule = Scope & {
  expression: Expression;
  verdict: Verdict;
  /** For an expression with back-references, of which the automaton tells only that it may match. */
  confirm: ((path: string) => boolean) | null;
};

const EVERYTHING = ["walk", "monitor", "sync"] as const;
const SCOPES: ReadonlyMap<string, Scope> = new Map([
  ["*", { appliesTo: "all", decides: EVERYTHING }],
  ["f", { appliesTo: "files", decides: EVERYTHING }],
  ["d", { appliesTo: "folders", decides: EVERYTHING }],
  ["W", { appliesTo: "folders", decides: ["walk", "monitor"] }],
  ["w", { appliesTo: "folders", decides: ["walk"] }],
  ["m", { appliesTo: "folders", decides: ["monitor"] }],
  ["s", { appliesTo: "folders", decides: ["sync"] }],
]);

const EINVAL = 22;
/** For all the rules together, with their counts written out. */
const MAX_SIZE = 100_000;

function confirmation(rule: Pattern, regex: Expression): Rule["confirm"] {
  const groups = new Set(referredGroups(regex));
  if (groups.size === 0) return null;
  // Each permission asks about the same path.
  let last: { path: string; matches: boolean | undefined } | undefined;
  return (path) => {
    if (last?.path !== path) {
      last = {
        path,
        matches: searchWithReferences(regex, groups, bytesOf(path)),
      };
    }
    if (last.matches !== undefined) return last.matches;
    throw new ClsyncRuleError(
      rule,
      `the back-references take more than ${MAX_STEPS} steps to match against ${path}`,
      EINVAL,
      "Use fewer groups, or narrow them, as with [^/] in place of a dot.",
    );
  };
}

function firstVerdict(
  rules: readonly Rule[],
  path: string,
  isFolder: boolean,
  permission: keyof Permissions,
): Verdict | null {
  for (const { appliesTo, decides, verdict, confirm } of rules) {
    if (appliesTo === (isFolder ? "files" : "folders")) continue;
    if (decides.includes(permission) && (confirm?.(path) ?? true)) {
      return verdict;
    }
  }
  return null;
}

/**
 * clsync's rules. Each permission is decided by the first rule that bears on it and matches, and is
 * granted if there is none. Paths are relative to the root, which is "", and are judged alone.
 * Judging throws ClsyncRuleError if back-references take too long, since either guess could do harm.
 */
export class ClsyncRules {
  /** Lines with an unknown type letter, which clsync skips with a warning. */
  readonly skipped: Pattern[] = [];
  readonly #automaton: Automaton<Rule>;
  #size = 0;

  /** Takes the lines of a rules file (see `readRuleFile`). Throws ClsyncRuleError. */
  constructor(lines: readonly Pattern[]) {
    this.#automaton = new Automaton(
      lines.flatMap((line) => this.#parse(line) ?? []),
    );
  }

  permissions(path: string, isFolder: boolean): Permissions {
    const rules = this.#automaton.match(path);
    return {
      walk: !firstVerdict(rules, path, isFolder, "walk")?.excluded,
      monitor: !firstVerdict(rules, path, isFolder, "monitor")?.excluded,
      sync: !firstVerdict(rules, path, isFolder, "sync")?.excluded,
    };
  }

  /** The rule that grants or denies one permission; null if none bears on it. */
  explain(
    path: string,
    isFolder: boolean,
    permission: keyof Permissions,
  ): Verdict | null {
    return firstVerdict(
      this.#automaton.match(path),
      path,
      isFolder,
      permission,
    );
  }

  #parse(rule: Pattern): Rule | null {
    const [sign, type = ""] = rule.text.slice(0, 2);
    if (sign === undefined || sign === "#") return null;
    if (sign !== "+" && sign !== "-") {
      throw new ClsyncRuleError(rule, "the rule has no + or -", EINVAL);
    }
    const scope = SCOPES.get(type) ?? SCOPES.get(type.toLowerCase());
    if (!scope) {
      this.skipped.push(rule);
      return null;
    }
    try {
      const regex = parsePosixRegex(rule.text.slice(2));
      this.#size += sizeOf(regex);
      if (this.#size > MAX_SIZE) throw new RegexError("size");
      return {
        ...scope,
        expression: sequence([ANYTHING, regex, ANYTHING]),
        verdict: { excluded: sign === "-", rule },
        confirm: confirmation(rule, regex),
      };
    } catch (error) {
      if (!(error instanceof RegexError)) throw error;
      const fault = `cannot use the expression: ${error.message}`;
      throw new ClsyncRuleError(rule, fault, error.code);
    }
  }
}
