import { ANYTHING, bytesOf, type Expression, literal } from "./expression.ts";
import type { Pattern } from "./filter.ts";
import { ANY_FOLDERS, isSlash, parseGlob } from "./glob.ts";
import { GlobList, type GlobRule } from "./glob_list.ts";

/** Lets a pattern begin at any folder. Leading stars and their slash may then stand for nothing. */
function unanchor(parts: readonly Expression[]): Expression[] {
  const optional = parts[0] === ANYTHING && isSlash(parts[1]);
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
    return [{ parts, subject: "name", foldersOnly, verdict }];
  }
  // rsync counts the slashes to know how many names to compare, those in a class too.
  const miscounts = body.split("/").length - 1 !== parts.filter(isSlash).length;
  if (miscounts && !anchored && !glob.includes("**")) return [];
  const pathRule = (parts: Expression[], foldersOnly: boolean): GlobRule => ({
    parts: anchored ? parts : unanchor(parts),
    subject: "path",
    foldersOnly,
    verdict,
  });
  const coversItsFolder = glob.endsWith("***") && isSlash(parts.at(-2));
  return coversItsFolder
    ? [pathRule(parts, foldersOnly), pathRule(parts.slice(0, -2), true)]
    : [pathRule(parts, foldersOnly)];
}

/** Rules in the syntax of rsync's `--exclude-from`, where the first match wins and `!` starts over. */
export function rsyncRules(patterns: readonly Pattern[]): GlobList {
  const cleared = patterns.findLastIndex(({ text }) => text === "!");
  return new GlobList(patterns.slice(cleared + 1).flatMap(parseRsyncRule));
}
