import { checkTextSize } from "../system/text.ts";
import { childOf, IGNORE_FILE } from "../tree/paths.ts";
import { stampOfText } from "../tree/stamp.ts";
import { ClsyncRules } from "./clsync_rules.ts";
import type { FilterRules, Pattern, ProjectFilter, Verdict } from "./filter.ts";
import { gitRules } from "./git_rules.ts";
import type { GlobList } from "./glob_list.ts";
import { rsyncRules } from "./rsync_rules.ts";
import { ruleLines } from "./rule_lines.ts";

/** In gitignore syntax. From `*.swp` on they are what Vim, Emacs, Kate and JetBrains' editors leave. */
export const DEFAULT_EXCLUDES: readonly string[] = [
  ".git",
  ".hg",
  ".svn",
  ".DS_Store",
  ".sicksync-config.json",
  ".dirsync",
  "*.swp",
  "*.swo",
  ".*.sw[a-px]",
  "*~",
  ".#*",
  "\\#*#",
  ".*.kate-swp",
  "*___jb_tmp___",
  "*___jb_old___",
];

interface IgnoreFile {
  lines: Pattern[];
  /** Where the part of a path that lies below the file's folder begins. */
  start: number;
  list: GlobList;
}

/** What holds for every entry of one folder. */
interface FolderRules {
  parent: FolderRules | null;
  /** The folder with a slash at its end, or "" for the root. */
  prefix: string;
  /** The deepest first. */
  ignoreFiles: IgnoreFile[];
  /** clsync's rule that forbids listing the folder. */
  closedBy: Verdict | null;
}

function texts(patterns: readonly Pattern[]): string[] {
  return patterns.map(({ text }) => text);
}

class LayeredFilter implements ProjectFilter {
  readonly #rules: FilterRules;
  readonly #excludes: GlobList;
  readonly #rsync: GlobList;
  readonly #clsync: ClsyncRules | null;
  /** By the prefix of their folder. */
  readonly #ignoreFiles = new Map<string, IgnoreFile>();
  /** A scan asks about the entries of a folder in a row, so the last folder is kept. */
  #lastFolder: FolderRules | null = null;
  #fingerprint: number | null = null;

  constructor(rules: FilterRules, defaults: readonly string[]) {
    this.#rules = rules;
    this.#excludes = gitRules([
      ...defaults.map((text) => ({ file: "default excludes", text })),
      ...rules.excludes,
    ]);
    this.#rsync = rsyncRules(rules.rsyncRules);
    this.#clsync = rules.clsyncRules.length > 0
      ? new ClsyncRules(rules.clsyncRules)
      : null;
  }

  excludes(path: string, isFolder: boolean): boolean {
    return this.explain(path, isFolder)?.excluded ?? false;
  }

  explain(path: string, isFolder: boolean): Verdict | null {
    if (path === "") return null;
    const nameStart = path.lastIndexOf("/") + 1;
    const own = this.#excludes.judge(path, 0, nameStart, isFolder);
    if (own) return own;
    // The other kinds of rules only ever add to each other. Otherwise the `!*/` of a `.gitignore`
    // that lists what to keep would bring `.git` along.
    const folder = this.#folderOf(path, nameStart);
    const rsync = this.#rsync.judge(path, 0, nameStart, isFolder);
    if (rsync?.excluded) return rsync;
    const clsync = folder.closedBy ?? this.#clsyncVerdict(path, isFolder);
    if (clsync?.excluded) return clsync;
    for (const file of folder.ignoreFiles) {
      const git = file.list.judge(path, file.start, nameStart, isFolder);
      if (git) return git;
    }
    return rsync ?? clsync;
  }

  setIgnoreFile(folder: string, content: Uint8Array | null): boolean {
    if (!this.#rules.useGitignore) return false;
    const prefix = folder === "" ? "" : `${folder}/`;
    const file = childOf(folder, IGNORE_FILE);
    if (content) checkTextSize(file, content.length);
    const lines = content ? ruleLines(file, content) : [];
    const old = this.#ignoreFiles.get(prefix)?.lines ?? [];
    const sameRules = old.length === lines.length &&
      old.every(({ text }, index) => text === lines[index].text);
    if (sameRules && old.every(({ line }, at) => line === lines[at].line)) {
      return false;
    }
    const start = prefix.length;
    if (lines.length === 0) this.#ignoreFiles.delete(prefix);
    else this.#ignoreFiles.set(prefix, { lines, start, list: gitRules(lines) });
    this.#lastFolder = this.#fingerprint = null;
    return !sameRules;
  }

  fingerprint(): number {
    return this.#fingerprint ??= this.#takeFingerprint();
  }

  #takeFingerprint(): number {
    const { excludes, rsyncRules, clsyncRules } = this.#rules;
    const ignoreFiles = [...this.#ignoreFiles]
      .sort(([a], [b]) => a < b ? -1 : 1)
      .map(([prefix, { lines }]) => [prefix, texts(lines)]);
    const own = [excludes, rsyncRules, clsyncRules].map(texts);
    return stampOfText(JSON.stringify([DEFAULT_EXCLUDES, own, ignoreFiles]));
  }

  /** A folder that may be walked has to exist at the destination, whatever its `s` rules say. */
  #clsyncVerdict(path: string, isFolder: boolean): Verdict | null {
    if (!this.#clsync) return null;
    const sync = this.#clsync.explain(path, isFolder, "sync");
    if (!isFolder || !sync?.excluded) return sync;
    return this.#clsync.explain(path, true, "walk");
  }

  /** Goes up from the last folder as far as it has to, and down again. */
  #folderOf(path: string, nameStart: number): FolderRules {
    let folder = this.#lastFolder;
    while (folder && !path.startsWith(folder.prefix)) folder = folder.parent;
    folder ??= this.#enter(null, "");
    while (folder.prefix.length < nameStart) {
      const end = path.indexOf("/", folder.prefix.length) + 1;
      folder = this.#enter(folder, path.slice(0, end));
    }
    return this.#lastFolder = folder;
  }

  #enter(parent: FolderRules | null, prefix: string): FolderRules {
    const inherited = parent?.ignoreFiles ?? [];
    const own = this.#ignoreFiles.get(prefix);
    const walk = this.#clsync?.explain(prefix.slice(0, -1), true, "walk");
    return {
      parent,
      prefix,
      ignoreFiles: own ? [own, ...inherited] : inherited,
      closedBy: walk?.excluded ? walk : null,
    };
  }
}

/**
 * Makes a project's filter. Throws a UserError for rules that cannot be used, as
 * `setIgnoreFile` does for a file that is past the limits, whose earlier rules then stay.
 */
export function createFilter(rules: FilterRules): ProjectFilter {
  return new LayeredFilter(rules, DEFAULT_EXCLUDES);
}

/** A filter with no rules but those of the ignore files that it is given. */
export function createIgnoreFileFilter(): ProjectFilter {
  const none = { excludes: [], rsyncRules: [], clsyncRules: [] };
  return new LayeredFilter({ ...none, useGitignore: true }, []);
}
