import type { Filter, FilterRules } from "../../lib/filter/filter.ts";
import { createFilter } from "../../lib/filter/project_filter.ts";
import { parentOf } from "../../lib/tree/paths.ts";
import { writeTree } from "../support/mod.ts";

export function patterns(...texts: string[]) {
  return texts.map((text, at) => ({ file: "rules", line: at + 1, text }));
}

export function filterOf(rules: Partial<FilterRules> = {}) {
  return createFilter({
    excludes: [],
    rsyncRules: [],
    clsyncRules: [],
    useGitignore: true,
    ...rules,
  });
}

/** The entries that a scan would reach and let through, sorted. */
export function kept(filter: Filter, entries: Map<string, boolean>): string[] {
  const passed = new Set([""]);
  for (const [path, isFolder] of entries) {
    if (passed.has(parentOf(path)) && !filter.excludes(path, isFolder)) {
      passed.add(path);
    }
  }
  return [...passed].slice(1).sort();
}

export function plant(root: string, entries: Map<string, boolean>): void {
  writeTree(
    root,
    Object.fromEntries(
      [...entries].map((
        [path, isFolder],
      ) => [isFolder ? `${path}/` : path, {}]),
    ),
  );
}
