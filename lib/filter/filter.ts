import type { TrackedPaths } from "./tracked_paths.ts";

/** Decides which paths take part. Paths are relative to the root, with `/` between names. */
export interface Filter {
  /** Judges this path alone: the caller has already let its folders through. */
  excludes(path: string, isFolder: boolean): boolean;
}

/** Where a rule was written: a file and line, or a label such as `--exclude`. */
export interface Origin {
  file: string;
  line?: number;
}

/** One rule as the user wrote it. */
export interface Pattern extends Origin {
  text: string;
}

/** Everything that makes up a project's filter, but for the `.gitignore` files in its tree. */
export interface FilterRules {
  /** In gitignore syntax. They outrank the default excludes and `.gitignore` files. */
  excludes: Pattern[];
  /** In the syntax of rsync's `--exclude-from`. */
  rsyncRules: Pattern[];
  /** In the syntax of clsync's rules file. */
  clsyncRules: Pattern[];
  useGitignore: boolean;
  /** With `useGitignore`: leave out exactly what git does, not only what the `.gitignore` files in the tree name. */
  gitView?: boolean;
  /** The `pull` patterns of each destination that has any. They take part though other rules leave them out. */
  pull?: Pattern[][];
}

/** Has the last word on whether a path takes part. It is given what the rules say. */
export type Overrule = (
  path: string,
  isFolder: boolean,
  takesPart: boolean,
) => boolean;

/** The rule that decides a path. */
export interface Verdict {
  excluded: boolean;
  rule: Pattern;
  /** The rule would exclude it, but git tracks it or something in it. */
  isTracked?: boolean;
  /** It would be excluded, but `rule` pulls it or something in it. */
  isPulled?: boolean;
}

/** A file of git's rules that is no `.gitignore` of the source. */
export interface OuterRules {
  /** The way from the folder that the rules speak of down to the source, with a slash at its end; or "". */
  lead: string;
  lines: Pattern[];
}

/** What git adds to the `.gitignore` files, for the source or for a repository inside it. */
export interface Repository {
  /** The strongest first: the `.gitignore` files above the source, `info/exclude`, the global file. */
  outerRules: OuterRules[];
  ignoresCase: boolean;
  /** From the folder for which the repository is set. */
  tracked: TrackedPaths;
}

/** A project's filter. It reads no file itself: the scan hands it each `.gitignore` and each repository. */
export interface ProjectFilter extends Filter {
  /** Sets or removes the `.gitignore` of a folder ("" is the root). Returns whether the rules changed. */
  setIgnoreFile(folder: string, content: Uint8Array | null): boolean;
  /**
   * Sets or removes the repository of a folder. Returns whether verdicts may have changed. A path that has left
   * the index and `isDeleted` goes on counting as tracked, so that its deletion is synced.
   */
  setRepository(
    folder: string,
    repository: Repository | null,
    isDeleted?: (path: string) => boolean,
  ): boolean;
  /** Ends that, for a path at which something is again. Returns whether it counted as deleted. */
  forgetDeleted(path: string): boolean;
  /** For a path that is not excluded: the rule by which it would be with `gitView`. */
  ignoredByGit(path: string, isFolder: boolean): Pattern | null;
  /** Like `excludes`, but names the rule; null when no rule matches. */
  explain(path: string, isFolder: boolean): Verdict | null;
  /** Equal for equal rules, in whatever order the ignore files were set. */
  fingerprint(): number;
}
