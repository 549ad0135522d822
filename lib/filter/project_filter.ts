import { checkTextSize } from "../system/text.ts";
import { childOf, IGNORE_FILE } from "../tree/paths.ts";
import { stampOfText } from "../tree/stamp.ts";
import { ClsyncRules } from "./clsync_rules.ts";
import type {
  FilterRules,
  Overrule,
  Pattern,
  ProjectFilter,
  Repository,
  Verdict,
} from "./filter.ts";
import { gitRules } from "./git_rules.ts";
import type { GlobList } from "./glob_list.ts";
import { firstVerdict, IgnoreList } from "./ignore_list.ts";
import { PathPatterns } from "./path_patterns.ts";
import { rsyncRules } from "./rsync_rules.ts";
import { ruleLines } from "./rule_lines.ts";
import { TrackedFiles } from "./tracked_files.ts";
import { NOTHING_TRACKED } from "./tracked_paths.ts";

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

/** The default excludes that hold even for what git tracks. */
const NEVER_BY_TRACKING = [".git", ".sicksync-config.json", ".dirsync"];

/** The rules of a repository, but for its `.gitignore` files in the source. */
interface RepositoryRules {
  outer: IgnoreList[];
  ignoresCase: boolean;
}

/** What holds for every entry of one folder. */
interface FolderRules {
  parent: FolderRules | null;
  /** The folder with a slash at its end, or "" for the root. */
  prefix: string;
  /** The `.gitignore` files of the source, the deepest first. */
  inSource: IgnoreList[];
  /** The files that git reads for the folder, the strongest first. */
  ofGit: IgnoreList[];
  ignoresCase: boolean;
  /** Whether git reads other rules than `inSource`, or reads them differently. */
  differs: boolean;
  /** clsync's rule that forbids listing the folder. */
  closedBy: Verdict | null;
  /** The rule that excludes the folder, and so all in it that is not tracked. */
  ignoredBy: Verdict | null;
  /** The folder is excluded with its tracked files. */
  isFirmlyExcluded: boolean;
  /** Without `gitView`: the rule by which git ignores the folder. */
  ignoredByGit: Pattern | null;
  /** With pull paths: the rule that excludes all in the folder that is not pulled. */
  pulledDespite: Verdict | null;
}

function texts(patterns: readonly Pattern[]): string[] {
  return patterns.map(({ text }) => text);
}

function prefixOf(folder: string): string {
  return folder === "" ? "" : `${folder}/`;
}

function sortedByKey<T>(map: Map<string, T>): [string, T][] {
  return [...map].sort(([a], [b]) => a < b ? -1 : 1);
}

function summaryOf({ outer, ignoresCase }: RepositoryRules): string {
  const lists = outer.map(({ lead, lines }) => [lead, texts(lines)]);
  return JSON.stringify([ignoresCase, lists]);
}

class LayeredFilter implements ProjectFilter {
  readonly #rules: FilterRules;
  readonly #gitView: boolean;
  readonly #excludes: GlobList;
  /** Those of `#excludes` that outrank the index. */
  readonly #firmExcludes: GlobList;
  readonly #defaults: GlobList;
  readonly #pull: PathPatterns[];
  readonly #rsync: GlobList;
  readonly #clsync: ClsyncRules | null;
  /** By the prefix of their folder, as are the repositories. */
  readonly #ignoreFiles = new Map<string, IgnoreList>();
  readonly #repositories = new Map<string, RepositoryRules>();
  readonly #tracked = new TrackedFiles((path, isFolder) =>
    this.#isRuledOut(path, isFolder)
  );
  /** A scan asks about the entries of a folder in a row, so the last folder is kept. */
  #lastFolder: FolderRules | null = null;
  #fingerprint: number | null = null;

  constructor(
    rules: FilterRules,
    defaults: readonly string[],
    private readonly overrule?: Overrule,
  ) {
    const after = (defaults: readonly string[]): GlobList =>
      gitRules([
        ...defaults.map((text) => ({ file: "default excludes", text })),
        ...rules.excludes,
      ]);
    this.#rules = rules;
    this.#gitView = rules.useGitignore && (rules.gitView ?? false);
    this.#excludes = after(defaults);
    this.#firmExcludes = after(NEVER_BY_TRACKING);
    this.#pull = (rules.pull ?? []).map((patterns) =>
      new PathPatterns(patterns)
    );
    this.#defaults = gitRules(
      this.#pull.length === 0
        ? []
        : defaults.map((text) => ({ file: "", text })),
    );
    this.#rsync = rsyncRules(rules.rsyncRules);
    this.#clsync = rules.clsyncRules.length > 0
      ? new ClsyncRules(rules.clsyncRules)
      : null;
  }

  excludes(path: string, isFolder: boolean): boolean {
    const isExcluded = this.explain(path, isFolder)?.excluded ?? false;
    return this.overrule
      ? !this.overrule(path, isFolder, !isExcluded)
      : isExcluded;
  }

  explain(path: string, isFolder: boolean): Verdict | null {
    if (path === "") return null;
    const folder = this.#folderOf(path);
    const verdict = this.#unpulled(folder, path, isFolder);
    if (!verdict?.excluded || this.#pull.length === 0) return verdict;
    const rule = this.#pulledBy(folder, path, isFolder);
    return rule ? { excluded: false, rule, isPulled: true } : verdict;
  }

  /** A pattern outranks every rule for the very path that it names, and git's rules for all below that. */
  #pulledBy(
    folder: FolderRules,
    path: string,
    isFolder: boolean,
  ): Pattern | null {
    if (this.#defaults.judge(path, 0, folder.prefix.length, isFolder)) {
      return null;
    }
    for (const patterns of this.#pull) {
      const rule = patterns.names(path, isFolder) ??
        (isFolder ? patterns.leadsThrough(path) : null) ??
        (this.#firmExclusion(folder, path, isFolder)
          ? null
          : patterns.covers(path, isFolder));
      if (rule) return rule;
    }
    return null;
  }

  #unpulled(
    folder: FolderRules,
    path: string,
    isFolder: boolean,
  ): Verdict | null {
    if (folder.pulledDespite) return folder.pulledDespite;
    const verdict = this.#byRules(folder, path, isFolder);
    if (!verdict?.excluded || !this.#tracked.covers(path, isFolder)) {
      return verdict;
    }
    return this.#firmExclusion(folder, path, isFolder) ??
      { excluded: false, rule: verdict.rule, isTracked: true };
  }

  /** The verdict for a path that is not tracked. */
  #byRules(
    folder: FolderRules,
    path: string,
    isFolder: boolean,
  ): Verdict | null {
    if (folder.ignoredBy) return folder.ignoredBy;
    const nameStart = folder.prefix.length;
    const own = this.#excludes.judge(path, 0, nameStart, isFolder);
    if (own) return own;
    // The other kinds of rules only ever add to each other. Otherwise the `!*/` of a `.gitignore`
    // that lists what to keep would bring `.git` along.
    const rsync = this.#rsync.judge(path, 0, nameStart, isFolder);
    if (rsync?.excluded) return rsync;
    const clsync = folder.closedBy ?? this.#clsyncVerdict(path, isFolder);
    if (clsync?.excluded) return clsync;
    const git = this.#gitView
      ? firstVerdict(folder.ofGit, path, isFolder, folder.ignoresCase)
      : firstVerdict(folder.inSource, path, isFolder, false);
    return git ?? rsync ?? clsync;
  }

  /** The rule that excludes a path even though it is tracked. */
  #firmExclusion(
    folder: FolderRules,
    path: string,
    isFolder: boolean,
  ): Verdict | null {
    const nameStart = folder.prefix.length;
    const own = this.#firmExcludes.judge(path, 0, nameStart, isFolder);
    if (own) return own.excluded ? own : null;
    const rsync = this.#rsync.judge(path, 0, nameStart, isFolder);
    if (rsync?.excluded) return rsync;
    const clsync = folder.closedBy ?? this.#clsyncVerdict(path, isFolder);
    return clsync?.excluded ? clsync : null;
  }

  /** Whether an entry of the index depends on being there. */
  #isRuledOut(path: string, isFolder: boolean): boolean {
    const folder = this.#folderOf(path);
    return !folder.isFirmlyExcluded &&
      (this.#byRules(folder, path, isFolder)?.excluded ?? false) &&
      !this.#firmExclusion(folder, path, isFolder);
  }

  ignoredByGit(path: string, isFolder: boolean): Pattern | null {
    const rule = this.#gitsRule(this.#folderOf(path), path, isFolder);
    return rule && !this.#tracked.covers(path, isFolder) ? rule : null;
  }

  #gitsRule(
    folder: FolderRules,
    path: string,
    isFolder: boolean,
  ): Pattern | null {
    if (this.#gitView || !folder.differs) return null;
    if (folder.ignoredByGit) return folder.ignoredByGit;
    const git = firstVerdict(folder.ofGit, path, isFolder, folder.ignoresCase);
    const isIgnored = git?.excluded &&
      !this.#excludes.judge(path, 0, folder.prefix.length, isFolder);
    return isIgnored ? git.rule : null;
  }

  setIgnoreFile(folder: string, content: Uint8Array | null): boolean {
    if (!this.#rules.useGitignore) return false;
    const prefix = prefixOf(folder);
    const file = childOf(folder, IGNORE_FILE);
    if (content) checkTextSize(file, content.length);
    const lines = content ? ruleLines(file, content) : [];
    const old = this.#ignoreFiles.get(prefix)?.lines ?? [];
    const sameRules = old.length === lines.length &&
      old.every(({ text }, index) => text === lines[index].text);
    if (sameRules && old.every(({ line }, at) => line === lines[at].line)) {
      return false;
    }
    if (lines.length === 0) this.#ignoreFiles.delete(prefix);
    else this.#ignoreFiles.set(prefix, new IgnoreList(lines, prefix.length));
    this.#lastFolder = this.#fingerprint = null;
    if (!sameRules) this.#tracked.noteRules(folder);
    return !sameRules;
  }

  setRepository(
    folder: string,
    repository: Repository | null,
    isDeleted: (path: string) => boolean = () => false,
  ): boolean {
    const prefix = prefixOf(folder);
    const old = this.#repositories.get(prefix);
    if (!old && !repository) return false;
    const rules = repository && {
      outer: repository.outerRules.map(({ lead, lines }) =>
        old?.outer.find((list) => list.lines === lines) ??
          new IgnoreList(lines, prefix.length, lead)
      ),
      ignoresCase: repository.ignoresCase && this.#rules.useGitignore,
    };
    if (rules) this.#repositories.set(prefix, rules);
    else this.#repositories.delete(prefix);
    const hasOtherRules = !old || !rules || summaryOf(old) !== summaryOf(rules);
    if (hasOtherRules) this.#tracked.noteRules(folder);
    this.#lastFolder = null;
    const hasOtherFiles = this.#tracked.setIndex(
      prefix,
      repository?.tracked ?? NOTHING_TRACKED,
      isDeleted,
    );
    this.#lastFolder = this.#fingerprint = null;
    return hasOtherRules || hasOtherFiles;
  }

  forgetDeleted(path: string): boolean {
    if (!this.#tracked.forgetDeleted(path)) return false;
    this.#lastFolder = this.#fingerprint = null;
    return true;
  }

  fingerprint(): number {
    return this.#fingerprint ??= this.#takeFingerprint();
  }

  /** Ledgers store it, so git's share is added only where it has an effect. */
  #takeFingerprint(): number {
    const { excludes, rsyncRules, clsyncRules, pull = [] } = this.#rules;
    const ignoreFiles = sortedByKey(this.#ignoreFiles)
      .map(([prefix, { lines }]) => [prefix, texts(lines)]);
    const own = [excludes, rsyncRules, clsyncRules].map(texts);
    const repositories = sortedByKey(this.#repositories)
      .filter(([prefix]) => this.#gitView && this.#folderOf(prefix).differs)
      .map(([prefix, rules]) => [prefix, summaryOf(rules)]);
    const overrides = this.#tracked.overrides();
    const git = repositories.length + overrides.length > 0
      ? [repositories, overrides]
      : [];
    return stampOfText(
      JSON.stringify([
        DEFAULT_EXCLUDES,
        own,
        ignoreFiles,
        ...git,
        ...pull.map(texts),
      ]),
    );
  }

  /** A folder that may be walked has to exist at the destination, whatever its `s` rules say. */
  #clsyncVerdict(path: string, isFolder: boolean): Verdict | null {
    if (!this.#clsync) return null;
    const sync = this.#clsync.explain(path, isFolder, "sync");
    if (!isFolder || !sync?.excluded) return sync;
    return this.#clsync.explain(path, true, "walk");
  }

  /** Goes up from the last folder as far as it has to, and down again. */
  #folderOf(path: string): FolderRules {
    const nameStart = path.lastIndexOf("/") + 1;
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
    const path = prefix.slice(0, -1);
    const own = this.#ignoreFiles.get(prefix);
    const withOwn = (lists: IgnoreList[] = []): IgnoreList[] =>
      own ? [own, ...lists] : lists;
    const repository = this.#repositories.get(prefix);
    const walk = this.#clsync?.explain(path, true, "walk");
    const verdict = parent && this.#byRules(parent, path, true);
    const isFirmlyExcluded = parent !== null &&
      (parent.isFirmlyExcluded ||
        verdict?.excluded === true &&
          this.#firmExclusion(parent, path, true) !== null);
    // A submodule starts afresh, even in an ignored folder.
    const isSubmodule = repository && this.#tracked.covers(path, false);
    const isIgnored = verdict?.excluded && !isFirmlyExcluded &&
      !(isSubmodule && this.#gitView);
    const unpulled = parent && this.#pull.length > 0
      ? this.#unpulled(parent, path, true)
      : null;
    return {
      parent,
      prefix,
      pulledDespite: unpulled?.excluded ? unpulled : null,
      inSource: withOwn(parent?.inSource),
      ofGit: withOwn(repository?.outer ?? parent?.ofGit),
      ignoresCase: (repository ?? parent)?.ignoresCase ?? false,
      differs: repository
        ? repository.ignoresCase || repository.outer.length > 0 ||
          parent !== null && (parent.differs || parent.inSource.length > 0)
        : parent?.differs ?? false,
      closedBy: walk?.excluded ? walk : null,
      ignoredBy: isIgnored ? verdict : null,
      isFirmlyExcluded,
      ignoredByGit: parent && !isSubmodule
        ? this.#gitsRule(parent, path, true)
        : null,
    };
  }
}

/**
 * Makes a project's filter. Throws a UserError for rules that cannot be used, as
 * `setIgnoreFile` does for a file that is past the limits, whose earlier rules then stay.
 */
export function createFilter(
  rules: FilterRules,
  overrule?: Overrule,
): ProjectFilter {
  return new LayeredFilter(rules, DEFAULT_EXCLUDES, overrule);
}

/** A filter with no rules but those of the ignore files that it is given. */
export function createIgnoreFileFilter(): ProjectFilter {
  const none = { excludes: [], rsyncRules: [], clsyncRules: [] };
  return new LayeredFilter({ ...none, useGitignore: true }, []);
}
