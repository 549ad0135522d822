import {
  ANYTHING,
  bytesOf,
  type Expression,
  literal,
  sequence,
} from "./expression.ts";
import type { Pattern } from "./filter.ts";
import { ANY_FOLDERS, parseGlob, SLASH } from "./glob.ts";
import { GlobList, type GlobRule } from "./glob_list.ts";

/** Lets a pattern begin at any folder. Leading stars and their slash may then stand for nothing. */
function unanchor(parts: readonly Expression[]): Expression[] {
  const optional = parts[0] === ANYTHING && parts[1] === SLASH;
  return [ANY_FOLDERS, ...parts.slice(optional ? 2 : 0)];
}

function parseRsyncRule(rule: Pattern): GlobRule[] {
  if (/^[#;]/.test(rule.text)) return [];
  const verdict = { excluded: !rule.text.startsWith("+ "), rule };
  const line = rule.text.replace(/^[+-] /, "");
  const foldersOnly = line.length > 1 && line.endsWith("/");
  const glob = foldersOnly ? line.slice(0, -1) : line;
  const anchored = glob.startsWith("/");
  const body = anchored ? glob.slice(1) : glob;
  // A backslash escapes only in a pattern that has a wildcard.
  const parts = /[*?[]/.test(body)
    ? parseGlob(body)
    : Array.from(bytesOf(body), literal);
  if (!parts?.length) return [];
  if (!glob.includes("/") && !glob.includes("**")) {
    const expression = sequence(parts);
    return [{ expression, subject: "name", foldersOnly, verdict }];
  }
  const pathRule = (parts: Expression[], foldersOnly: boolean): GlobRule => ({
    expression: sequence(anchored ? parts : unanchor(parts)),
    subject: "path",
    foldersOnly,
    verdict,
  });
  const coversItsFolder = glob.endsWith("***") && parts.at(-2) === SLASH;
  return coversItsFolder
    ? [pathRule(parts, foldersOnly), pathRule(parts.slice(0, -2), true)]
    : [pathRule(parts, foldersOnly)];
}

/** Rules in the syntax of rsync's `--exclude-from`, where the first match wins and `!` starts over. */
export function rsyncRules(patterns: readonly Pattern[]): GlobList {
  const cleared = patterns.findLastIndex(({ text }) => text === "!");
  return new GlobList(patterns.slice(cleared + 1).flatMap(parseRsyncRule));
}
