import { ANYTHING, type Expression } from "./expression.ts";
import type { Pattern } from "./filter.ts";
import { ANY_FOLDERS, isSlash, parseGlob, SLASH, STAR } from "./glob.ts";
import { GlobList, type GlobRule } from "./glob_list.ts";

/** Drops the spaces at the end, but for one that a backslash protects. */
function trimSpaces(text: string): string {
  let end = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === " ") continue;
    if (text[at] === "\\") at++;
    end = at + 1;
  }
  return text.slice(0, end);
}

/** In git, two stars cross folders only where they make up a whole name. */
function resolveStars(parts: readonly Expression[]): Expression[] {
  const resolved: Expression[] = [];
  for (let at = 0; at < parts.length; at++) {
    const startsName = at === 0 || isSlash(parts[at - 1]);
    const endsName = at === parts.length - 1 || isSlash(parts[at + 1]);
    if (parts[at] !== ANYTHING) resolved.push(parts[at]);
    else if (!startsName || !endsName) resolved.push(STAR);
    else if (parts[at + 1] !== SLASH) resolved.push(ANYTHING);
    else {
      resolved.push(ANY_FOLDERS);
      at++;
    }
  }
  return resolved;
}

/** Parses a line of a `.gitignore`. Null for a comment, a blank line or a malformed pattern. */
export function parseGitRule(
  rule: Pattern,
  ignoresCase = false,
): GlobRule | null {
  if (rule.text.startsWith("#")) return null;
  const excluded = !rule.text.startsWith("!");
  const line = trimSpaces(excluded ? rule.text : rule.text.slice(1));
  const foldersOnly = line.endsWith("/");
  const glob = foldersOnly ? line.slice(0, -1) : line;
  const parts = parseGlob(
    glob.startsWith("/") ? glob.slice(1) : glob,
    ignoresCase,
  );
  if (!parts?.length) return null;
  return {
    parts: resolveStars(parts),
    subject: glob.includes("/") ? "path" : "name",
    foldersOnly,
    verdict: { excluded, rule },
  };
}

/** Rules in gitignore syntax, where the last match wins. */
export function gitRules(
  patterns: readonly Pattern[],
  ignoresCase = false,
): GlobList {
  return new GlobList(
    patterns.flatMap((pattern) => parseGitRule(pattern, ignoresCase) ?? [])
      .reverse(),
  );
}
