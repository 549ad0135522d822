import type { Pattern, Verdict } from "./filter.ts";
import { gitRules } from "./git_rules.ts";
import type { GlobList } from "./glob_list.ts";

/** One of git's files of rules, placed in relation to the source. */
export class IgnoreList {
  readonly #exact: GlobList;
  #folded: GlobList | null = null;

  /**
   * The rules speak of paths from a folder. If that lies in the source, `start` is where the part of a path
   * below it begins. If it lies above, `lead` is the way from it down to the source, with a slash at its end.
   * Throws a UserError for rules past the limits.
   */
  constructor(
    readonly lines: readonly Pattern[],
    private readonly start: number,
    readonly lead = "",
  ) {
    this.#exact = gitRules(lines);
  }

  judge(
    path: string,
    nameStart: number,
    isFolder: boolean,
    ignoresCase: boolean,
  ): Verdict | null {
    const { lead, start } = this;
    const list = ignoresCase
      ? this.#folded ??= gitRules(this.lines, true)
      : this.#exact;
    return list.judge(lead + path, start, lead.length + nameStart, isFolder);
  }
}

/** The verdict of the first list that has one. */
export function firstVerdict(
  lists: readonly IgnoreList[],
  path: string,
  isFolder: boolean,
  ignoresCase: boolean,
): Verdict | null {
  if (lists.length === 0) return null;
  const nameStart = path.lastIndexOf("/") + 1;
  for (const list of lists) {
    const verdict = list.judge(path, nameStart, isFolder, ignoresCase);
    if (verdict) return verdict;
  }
  return null;
}
