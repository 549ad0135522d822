/** The terms in which the engine tells of its work. */

/** Long work under way: sending the executable, or a backlog of files. */
export interface Progress {
  work: "upload" | "sync";
  /** Given while most of what is left is on its way here. */
  direction?: "pull";
  files: number;
  totalFiles: number;
  bytes: number;
  totalBytes: number;
  /** In milliseconds since the epoch. */
  startedAt: number;
}

/** What is done to a path, or would be in a dry run. */
export type ChangeKind = "create" | "update" | "delete";

/** How a destination differs from the source, as `verify` finds it. */
export type DifferenceKind = "missing" | "extra" | "content" | "type" | "mode";
