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
}

/** The rule that decides a path. */
export interface Verdict {
  excluded: boolean;
  rule: Pattern;
}

/** A project's filter. It reads no file itself: the scan hands it each `.gitignore`. */
export interface ProjectFilter extends Filter {
  /** Sets or removes the `.gitignore` of a folder ("" is the root). Returns whether the rules changed. */
  setIgnoreFile(folder: string, content: Uint8Array | null): boolean;
  /** Like `excludes`, but names the rule; null when no rule matches. */
  explain(path: string, isFolder: boolean): Verdict | null;
  /** Equal for equal rules, in whatever order the ignore files were set. */
  fingerprint(): number;
}
