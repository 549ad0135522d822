import { parentOf } from "../tree/paths.ts";
import type { Pattern, Verdict } from "./filter.ts";
import { gitRules } from "./git_rules.ts";
import type { GlobList } from "./glob_list.ts";

/** Patterns in gitignore syntax that choose paths, as `pull` and `inPlace` do. A folder stands for all in it. */
export class PathPatterns {
  readonly #rules: GlobList;
  /** The folders that the patterns spell out on the way to what they name. */
  readonly #ways: GlobList;
  /** Whether some pattern can match at any depth. */
  readonly #floats: boolean;

  constructor(patterns: readonly Pattern[]) {
    const chosen = patterns.filter(({ text }) => !/^[!#]/.test(text));
    this.#rules = gitRules(patterns);
    this.#ways = gitRules(chosen.flatMap(waysOf));
    this.#floats = chosen.some(({ text }) =>
      /^\/?\*\*\/|^[^/]*\/?\s*$/.test(text)
    );
  }

  /** The pattern that names this very path. */
  names(path: string, isFolder: boolean): Pattern | null {
    return ruleOf(judge(this.#rules, path, isFolder));
  }

  /** The pattern that names the path or a folder above it. The nearest decides. */
  covers(path: string, isFolder: boolean): Pattern | null {
    for (let each = path; each !== ""; each = parentOf(each)) {
      const verdict = judge(this.#rules, each, isFolder || each !== path);
      if (verdict) return ruleOf(verdict);
    }
    return null;
  }

  leadsThrough(folder: string): Pattern | null {
    return ruleOf(judge(this.#ways, folder, true));
  }

  /** False only if nothing below a folder can be covered. */
  mayHold(folder: string): boolean {
    return folder === "" || this.#floats ||
      (this.leadsThrough(folder) ?? this.covers(folder, true)) !== null;
  }
}

function judge(
  rules: GlobList,
  path: string,
  isFolder: boolean,
): Verdict | null {
  return rules.judge(path, 0, path.lastIndexOf("/") + 1, isFolder);
}

function ruleOf(verdict: Verdict | null): Pattern | null {
  return verdict?.excluded ? verdict.rule : null;
}

/** A leading `**` spells out no folder, or `node_modules` would be searched for the sake of any pattern. */
function waysOf(pattern: Pattern): Pattern[] {
  const names = pattern.text.trimEnd().split("/").filter((name) => name !== "");
  const folders = names.at(-1) === "**" ? names : names.slice(0, -1);
  return folders
    .map((_, index) => `/${folders.slice(0, index + 1).join("/")}/`)
    .filter((text) => text !== "/**/")
    .map((text) => ({ ...pattern, text }));
}
