import type { Treatment } from "./project_config.ts";

/** What the flags change in every project of a command. */
export interface Overrides {
  /** `--exclude`. */
  excludes: string[];
  /** `-D`. */
  noDelete: boolean;
  /** The flags that stand for keys of the same names, and outrank them. */
  settings?: Treatment & { ignoreGitignore?: boolean | "git" };
  /** `--on`: only these destinations. */
  on?: string[];
}

export const NO_OVERRIDES: Overrides = { excludes: [], noDelete: false };

/** Where a project's settings are. */
export type ProjectOrigin =
  /** `SRC DEST...`, as typed in `cwd`. */
  | { kind: "arguments"; source: string; destinations: string[]; cwd: string }
  /** A file in this folder. */
  | { kind: "folder"; folder: string }
  /** The entry of the global list with the project's alias. */
  | { kind: "list" };

/** Names a project that has not been loaded. It is plain data, so another process can load it too. */
export interface ProjectRef {
  alias: string;
  origin: ProjectOrigin;
  overrides: Overrides;
}

/** The projects that a command line names. */
export interface Selection {
  /** `all` is every active project, whether asked for or because none was found from here. */
  by: "arguments" | "search" | "alias" | "all";
  /** Never empty. */
  projects: ProjectRef[];
}
