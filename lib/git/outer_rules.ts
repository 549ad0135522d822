import { join } from "node:path";
import type { OuterRules } from "../filter/filter.ts";
import { firstVerdict, IgnoreList } from "../filter/ignore_list.ts";
import { ruleLines } from "../filter/rule_lines.ts";
import { describeError, UserError } from "../system/errors.ts";
import { checkTextSize, readSmallFile } from "../system/text.ts";
import { IGNORE_FILE } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import type { FileStamps } from "./file_stamps.ts";
import type { Location } from "./locate.ts";
import type { GitSettings } from "./settings.ts";

/** The prefixes of the folders above the end of a lead, from the top down: "", "a/" for "a/b/". */
function prefixesAbove(lead: string): string[] {
  return [...lead.matchAll(/[^/]+/g)].map(({ index }) => lead.slice(0, index));
}

/**
 * Reads git's rules from outside the source, the strongest first. A file that cannot be read is told to `warn`
 * and passed over, as git does. Throws a UserError for one past the limits.
 */
export function readOuterRules(
  { top, lead, commonFolder }: Location,
  { excludesFile }: GitSettings,
  stamps: FileStamps,
  warn: (message: string) => void,
): OuterRules[] {
  const read = (file: string, lead: string, follows: boolean): OuterRules[] => {
    const stat = stamps.note(file);
    if (stat?.kind !== "file" || !follows && statOf(file)?.kind !== "file") {
      return [];
    }
    checkTextSize(file, stat.size);
    try {
      const lines = ruleLines(file, readSmallFile(file) ?? new Uint8Array());
      return lines.length > 0 ? [{ lead, lines }] : [];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      warn(`${describeError(error)} Until then its rules do not apply.`);
      return [];
    }
  };
  return [
    ...prefixesAbove(lead).reverse().flatMap((prefix) =>
      read(join(top, prefix, IGNORE_FILE), lead.slice(prefix.length), false)
    ),
    ...read(join(commonFolder, "info/exclude"), lead, true),
    ...excludesFile ? read(excludesFile, lead, true) : [],
  ];
}

/** Whether the rules ignore the source itself, or a folder above it. */
export function ignoresSource(
  rules: OuterRules[],
  lead: string,
  ignoresCase: boolean,
): boolean {
  const placed = rules.map((each) => {
    const start = lead.length - each.lead.length;
    return { start, list: new IgnoreList(each.lines, start) };
  });
  return [...prefixesAbove(lead), lead].slice(1).some((prefix) => {
    const lists = placed.filter(({ start }) => start < prefix.length)
      .map(({ list }) => list);
    return firstVerdict(lists, prefix.slice(0, -1), true, ignoresCase)
      ?.excluded;
  });
}
