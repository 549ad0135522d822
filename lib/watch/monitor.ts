/** `watchfs` stands for the best event source that the tree allows; `poll` uses none. */
export type MonitorKind = "watchfs" | "poll";

/**
 * What an event suggests. `writing`: a writer may still have the file open. `done`: it was closed,
 * renamed or removed, or only its metadata changed.
 */
export type Hint = "writing" | "done";

/** Receives a monitor's hints. Paths are relative to the root, which is "". */
export interface MonitorListener {
  /** Something happened at this path. `mask` has inotify's bits, as far as the monitor knows them. */
  changed(path: string, hint: Hint, mask: number): void;
  /** Events were lost or there are none: look at the whole tree. Resolves when that is done. */
  rescan(): Promise<void>;
  /** Something that the user should know, such as a fall back to polling. */
  warn(message: string): void;
}

/** What a scan tells a monitor about the tree, before and after it starts. */
export interface TreeObserver {
  /** The scan is about to read this folder. Called again at every rescan, so it is cheap. */
  enter(folder: string): void;
  /** This folder is gone, or is no longer of interest. Called for each folder of a subtree. */
  leave(folder: string): void;
  /** The scan passed over something that a recursive watcher would trip on. */
  passOver(path: string, what: "excluded folder" | "symlink" | "special"): void;
}

/** Watches one root. Events are hints: the disk is the truth. */
export interface Monitor extends TreeObserver {
  /** Begins to report. Call it after a first scan, and scan again for what changed in between. */
  start(): void;
  /** Reports every change made before the call, if it can. False: only a scan can find them all. */
  drain(): boolean;
  /** Whether a `done` follows when a writer closes a file. Not so on macOS, or when polling. */
  readonly reportsClose: boolean;
  /** The event source now in use. */
  readonly backend: "watchfs" | "inotify" | "poll";
  close(): void;
}
