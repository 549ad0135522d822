/** A project's settings for one destination, as the data that the engine goes by. */
import {
  type DestinationConfig,
  modeOf,
  type ProjectConfig,
  pullOf,
  pulls,
} from "../config/project_config.ts";
import type { Pattern, ProjectFilter } from "../filter/filter.ts";
import { PathPatterns } from "../filter/path_patterns.ts";
import { resolveOwner } from "../store/attributes.ts";
import type { Placement } from "../store/batch.ts";
import type { PolicyAt } from "../sync/compare_options.ts";
import type { Policy } from "../sync/decide.ts";
import type { MonitorKind } from "../watch/monitor.ts";
import type { Args } from "../wire/methods.ts";

const MODES = {
  mirror: { to: "there", deletesStrays: true, restoresModes: true },
  push: { to: "there", deletesStrays: false, restoresModes: false },
  pull: { to: "here", deletesStrays: false, restoresModes: false },
  "two-way": { to: "both", deletesStrays: false, restoresModes: false },
} as const;

const WINNERS = { keep: undefined, local: "here", remote: "there" } as const;

export function policyOf(
  config: ProjectConfig,
  destination: DestinationConfig,
): Policy {
  const prefers = WINNERS[destination.conflicts ?? config.conflicts ?? "keep"];
  return {
    ...MODES[modeOf(config, destination)],
    deletes: config.delete,
    ...prefers && { prefers },
  };
}

/** For the destination of a two-way sync that was replaced: whatever it has is older than what is here. */
export function refillPolicy({ deletes }: Policy): Policy {
  return { ...MODES.push, deletesStrays: true, deletes };
}

function stampsArrival(
  config: ProjectConfig,
  destination: DestinationConfig,
): boolean {
  const builds = modeOf(config, destination) !== "mirror" ||
    Object.values(config.actions).some(({ remote }) => remote);
  return (destination.times ?? config.times ??
    (builds ? "arrival" : "source")) === "arrival";
}

/** With a `monitor` of null, a destination that is pulled from is scanned but not watched. */
export function termsOf(
  config: ProjectConfig,
  destination: DestinationConfig,
  monitor?: MonitorKind | null,
): Pick<Args<"open">, "policy" | "placement" | "watch"> {
  const mode = modeOf(config, destination);
  const { excludes, rsyncRules, clsyncRules, useGitignore, gitView } =
    config.rules;
  const own = pullOf(config, destination).map((text) => ({
    file: "pull",
    text,
  }));
  const bare = (patterns: Pattern[]): Pattern[] =>
    patterns.map(({ text }) => ({ file: "the project's rules", text }));
  const rules = {
    excludes: bare(excludes),
    rsyncRules: bare(rsyncRules),
    clsyncRules: bare(clsyncRules),
    useGitignore,
    // Git's view is that of the side that the files come from.
    gitView: mode === "pull" && gitView === true,
    pull: own.length > 0 ? [own] : [],
  };
  return {
    policy: policyOf(config, destination),
    placement: {
      stampsArrival: stampsArrival(config, destination),
      hidesPartials: mode !== "mirror",
      owner: mode === "pull" ? null : destination.owner ?? config.owner ?? null,
    },
    ...monitor !== undefined && pulls(config, destination) &&
      { watch: { rules, oneFileSystem: config.oneFileSystem, monitor } },
  };
}

/** How pulled files are written. Throws for an owner that this machine does not know. */
export function placementHere(
  config: ProjectConfig,
  destination: DestinationConfig,
): Placement {
  const owner = modeOf(config, destination) === "pull" &&
    (destination.owner ?? config.owner);
  return {
    stampsArrival: stampsArrival(config, destination),
    hidesPartials: true,
    owner: owner ? resolveOwner(owner) : null,
    isFirstCopy: false,
  };
}

function patternsOf(key: string, texts: string[]): PathPatterns | null {
  return texts.length === 0
    ? null
    : new PathPatterns(texts.map((text) => ({ file: key, text })));
}

export function pullPatternsOf(
  config: ProjectConfig,
  destination: DestinationConfig,
): PathPatterns | null {
  return patternsOf("pull", pullOf(config, destination));
}

/** `policy` is the destination's own, which holds wherever no `pull` pattern has a say. */
export function policiesOf(
  config: ProjectConfig,
  destination: DestinationConfig,
  policy: Policy,
  filter: ProjectFilter,
): PolicyAt {
  if (!config.rules.pull?.length) return () => policy;
  const own = pullPatternsOf(config, destination);
  const others = config.destinations.flatMap((each) =>
    each.target !== destination.target && pullPatternsOf(config, each) || []
  );
  const pulled = { ...MODES.pull, deletes: policy.deletes };
  return (path, isFolder) => {
    if (own?.covers(path, isFolder)) {
      // Patterns can overlap in ways that do not show until a path matches both.
      return others.some((each) => each.covers(path, isFolder)) ? null : pulled;
    }
    return filter.explain(path, isFolder)?.isPulled ? null : policy;
  };
}

/** Returns the test for `inPlace`. A pattern that names a folder covers the files in it. */
export function inPlaceTest(
  config: ProjectConfig,
  destination: DestinationConfig,
): (path: string) => boolean {
  const patterns = patternsOf(
    "inPlace",
    destination.inPlace ?? config.inPlace ?? [],
  );
  return (path) => Boolean(patterns?.covers(path, false));
}
