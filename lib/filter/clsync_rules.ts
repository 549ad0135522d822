import { UserError } from "../system/errors.ts";
import { Automaton } from "./automaton.ts";
import { ANYTHING, type Expression, sequence } from "./expression.ts";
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

/** A rule that cannot be used. `code` is the exit code that clsync has for the fault. */
export class ClsyncRuleError extends UserError {
  constructor(rule: Pattern, fault: string, readonly code: number) {
    super(
      `${describeOrigin(rule)}: ${fault}`,
      "A rule is + or -, one of f d w W m s *, and a POSIX extended regular expression.",
    );
  }
}

interface Scope {
  /** Symlinks and special files count as files. */
  appliesTo: "files" | "folders" | "all";
  decides: readonly (keyof Permissions)[];
}

type Rule = Scope & { expression: Expression; verdict: Verdict };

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

function firstVerdict(
  rules: readonly Rule[],
  isFolder: boolean,
  permission: keyof Permissions,
): Verdict | null {
  for (const { appliesTo, decides, verdict } of rules) {
    if (appliesTo === (isFolder ? "files" : "folders")) continue;
    if (decides.includes(permission)) return verdict;
  }
  return null;
}

/**
 * clsync's rules. Each permission is decided by the first rule that bears on it and matches, and is
 * granted if there is none. Paths are relative to the root, which is "", and are judged alone.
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
      walk: !firstVerdict(rules, isFolder, "walk")?.excluded,
      monitor: !firstVerdict(rules, isFolder, "monitor")?.excluded,
      sync: !firstVerdict(rules, isFolder, "sync")?.excluded,
    };
  }

  /** The rule that grants or denies one permission; null if none bears on it. */
  explain(
    path: string,
    isFolder: boolean,
    permission: keyof Permissions,
  ): Verdict | null {
    return firstVerdict(this.#automaton.match(path), isFolder, permission);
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
      };
    } catch (error) {
      if (!(error instanceof RegexError)) throw error;
      const fault = `cannot use the expression: ${error.message}`;
      throw new ClsyncRuleError(rule, fault, error.code);
    }
  }
}
