import {
  onlyPulls,
  type ProjectConfig,
  pulls,
} from "../config/project_config.ts";
import { Source, type SourceHooks } from "../source/source.ts";
import { Withheld } from "../source/withheld.ts";
import type { Home } from "../store/pull/home.ts";
import { someOf } from "../sync/tally.ts";
import { stateFolder } from "../system/state_folder.ts";
import { parentOf } from "../tree/paths.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import type { Stat } from "../tree/stat.ts";
import { Feedback } from "./feedback.ts";
import type { RunOptions } from "./run_options.ts";
import { pullFolder } from "./source_id.ts";

export type Purpose = "watch" | "once" | "verify";

/** A source under one configuration. */
export interface Round {
  source: Source;
  config: ProjectConfig;
  purpose: Purpose;
  /** Null unless some destination is pulled from. */
  feedback: Feedback | null;
  /** The source as a place to write in. It is loaded only where something is pulled. */
  home(): Promise<Home>;
}

export interface OpenRound extends Round {
  hasPulled(): boolean;
  countWithheld(): number;
  /** Lets the files that are withheld be synced. */
  releaseWithheld(): void;
}

export function withheldIn({ source }: ProjectConfig): Withheld {
  return new Withheld(`${pullFolder(resolveLinks(source))}/withheld.json`);
}

export function describeWithheld(paths: string[]): string {
  const [stays, it] = paths.length === 1 ? ["stays", "it"] : ["stay", "them"];
  return `${
    someOf(paths, paths.length)
  } ${stays} here unsynced, as a destination took away the rule that ignored ${it}. ` +
    `To sync ${it}, run "sicksync resume --send-withheld", or again with that flag. To keep ${it} here, put the rule back`;
}

/** Starts to scan a project's source. With `releases`, what is withheld is let go. Everything ends when the signal aborts. */
export function openRound(
  config: ProjectConfig,
  purpose: Purpose,
  rootStat: Stat,
  { monitor, report, dryRun, releases }: RunOptions & { releases: boolean },
  signal: AbortSignal,
  hooks: SourceHooks,
): OpenRound {
  const tell = (message: string): void => report({ type: "notice", message });
  const local = config.destinations.filter(({ host }) => !host);
  const withheld = withheldIn(config);
  if (releases) withheld.releaseAll(!dryRun);
  const source = new Source(
    {
      ...config,
      path: config.source,
      rules: onlyPulls(config)
        ? { ...config.rules, useGitignore: false }
        : config.rules,
      overrule: (path, _, takesPart) => takesPart && !withheld.has(path),
      outputs: [stateFolder(), ...local.map(({ path }) => path)],
      monitor: purpose === "watch" ? monitor : null,
    },
    rootStat,
    signal,
    hooks,
  );
  // A scan that fails is reported through the hooks.
  Promise.allSettled([source.ready.then(() => {
    withheld.prune(source);
    if (withheld.paths.length > 0) tell(describeWithheld(withheld.paths));
  })]);
  let home: Home | undefined;
  const hasLoop = Object.keys(config.actions).length > 0 &&
    config.destinations.some((each) => pulls(config, each));
  const feedback = hasLoop ? new Feedback(tell) : null;
  if (feedback) {
    source.subscribe((change) => {
      if (change && change.before !== change.after) {
        feedback.note("", change.path);
      }
    }, signal);
  }
  return {
    source,
    config,
    purpose,
    feedback,
    async home(): Promise<Home> {
      const { Home } = await import("../store/pull/home.ts");
      return home ??= new Home(source, withheld, [
        ...config.readFrom,
        ...config.standbyFile ? [config.standbyFile] : [],
      ]);
    },
    hasPulled: () => (home?.writes ?? 0) > 0,
    countWithheld: () => withheld.count,
    releaseWithheld(): void {
      const paths = withheld.releaseAll(true);
      for (const folder of new Set(paths.map(parentOf))) source.rescan(folder);
    },
  };
}
