import type { Pattern } from "../filter/filter.ts";
import { parseGitRule } from "../filter/git_rules.ts";
import { describeOrigin } from "../filter/rule_lines.ts";
import { UserError } from "../system/errors.ts";

/** People write `./build` for the folder at the top. As it stands it would never match. */
export function anchorDot(pattern: Pattern): Pattern {
  return { ...pattern, text: pattern.text.replace(/^(!?)\.\//, "$1/") };
}

/** Readies a pattern from `excludes` or `--exclude`. Throws a UserError if it can match nothing. */
export function checkedExclude(given: Pattern): Pattern {
  const pattern = anchorDot(given);
  if (/^(#|\s*$)/.test(pattern.text) || parseGitRule(pattern)) return pattern;
  throw new UserError(
    `${describeOrigin(given)}: the pattern "${given.text}" can match nothing`,
    "Close its [, or put a backslash before a [ or \\ that is part of a name.",
  );
}
