import type { FilterRules } from "../filter/filter.ts";
import type { Host } from "../transport/host.ts";

export const MODES = ["mirror", "push", "pull", "two-way"] as const;
export const CONFLICT_RULES = ["keep", "local", "remote"] as const;
export const TIMES = ["source", "arrival"] as const;

/** What a project sets for all its destinations, and each of them may set for itself. */
export interface Treatment {
  mode?: typeof MODES[number];
  times?: typeof TIMES[number];
  /** `user[:group]` for new files. */
  owner?: string;
  /** Files to overwrite rather than replace, in gitignore syntax. */
  inPlace?: string[];
  /** Paths that flow from the destination to here, in gitignore syntax. */
  pull?: string[];
  conflicts?: typeof CONFLICT_RULES[number];
}

/** One place that a project is copied to. */
export interface DestinationConfig extends Treatment {
  /** How the destination is shown: `me@dev1:work/src`, or a local path. */
  target: string;
  /** Null for a local folder. */
  host: Host | null;
  /** Absolute for a local folder. On a host, a relative path or `~/x` is under the remote home. */
  path: string;
}

export const TRIGGERS = ["onSessionDidStart", "onSyncDidFinish"] as const;
export type Trigger = typeof TRIGGERS[number];

/** A line for `sh -c`, or a script on this machine whose content is run (dirsync's form). */
export type ActionCommand = { shell: string } | { scriptFile: string };

export interface Action {
  remote?: ActionCommand;
  local?: ActionCommand;
}

/** A project after reading and checking, whichever format or command line it came from. */
export interface ProjectConfig extends Treatment {
  alias: string;
  /** The absolute path of the folder to sync. */
  source: string;
  /** The files that this was read from, or would be if they existed. A change to one calls for a reload. */
  readFrom: string[];
  destinations: DestinationConfig[];
  rules: FilterRules;
  delete: boolean;
  followSymLinks: boolean;
  oneFileSystem: boolean;
  /** Nothing is sent while a file exists at this absolute path. */
  standbyFile: string | null;
  /** How long to gather changes before sending them, in milliseconds. */
  collectDelayMs: number;
  actions: Partial<Record<Trigger, Action>>;
  daemon: boolean;
  /** To be shown once at the start. */
  notices: string[];
}

/** A project, and what `doctor` has to say of its files. */
export interface InspectedProject {
  config: ProjectConfig;
  /** Sentences on keys that are not needed. */
  advice: string[];
}

/** A project with every setting at its default. */
export function defaultProject(alias: string, source: string): ProjectConfig {
  return {
    alias,
    source,
    readFrom: [],
    destinations: [],
    rules: {
      excludes: [],
      rsyncRules: [],
      clsyncRules: [],
      useGitignore: true,
    },
    delete: true,
    followSymLinks: false,
    oneFileSystem: false,
    standbyFile: null,
    collectDelayMs: 0,
    actions: {},
    daemon: false,
    notices: [],
  };
}

/** Only the keys that are set. */
export function treatmentIn(
  { mode, times, owner, inPlace, pull, conflicts }: Treatment,
): Treatment {
  return {
    ...mode && { mode },
    ...times && { times },
    ...owner && { owner },
    ...inPlace && { inPlace },
    ...pull && { pull },
    ...conflicts && { conflicts },
  };
}

export function modeOf(
  config: ProjectConfig,
  destination: DestinationConfig,
): typeof MODES[number] {
  return destination.mode ?? config.mode ?? "mirror";
}

export function pullOf(
  config: ProjectConfig,
  destination: DestinationConfig,
): string[] {
  return destination.pull ?? config.pull ?? [];
}

/** Whether anything comes back from a destination. */
export function pulls(
  config: ProjectConfig,
  destination: DestinationConfig,
): boolean {
  return ["pull", "two-way"].includes(modeOf(config, destination)) ||
    pullOf(config, destination).length > 0;
}

/** Whether the source only ever receives. It is then made if it is missing, and git's rules are those of the destination. */
export function onlyPulls(config: ProjectConfig): boolean {
  return config.destinations.length > 0 &&
    config.destinations.every((each) => modeOf(config, each) === "pull");
}

/** Sets the rules from a value of `ignoreGitignore`. */
export function setGitignore(rules: FilterRules, value: boolean | "git"): void {
  rules.useGitignore = value !== false;
  rules.gitView = value === "git";
}
