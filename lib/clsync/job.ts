/** One path to sync. */
export interface Change {
  path: string;
  /** The inotify bits of its events, ORed. */
  mask: number;
  /** What was there before the first event. */
  before: "nothing" | "file" | "folder";
  /** `tree` stands for all below it that the rules allow, `everything` for all below it. */
  reach: "itself" | "tree" | "everything";
}

/** What the handler is given in one go, though perhaps in several calls. */
export interface Job {
  /** An `event` is one of mode simple, a `tree` one of `--have-recursive-sync`. */
  kind: "batch" | "event" | "tree";
  changes: Change[];
  /** Whether the iteration count goes up after it. */
  counts: boolean;
}

/** One call of the handler, which can be tried again. */
export interface Call {
  /** The command line, or what stands for it. */
  words: string[];
  /** Resolves to the exit code. On an abort it ends the handler's processes, and rejects. */
  run(
    environment: Record<string, string>,
    signal: AbortSignal,
  ): Promise<number>;
}
