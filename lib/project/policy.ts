/** A project's settings for one destination, as the data that the engine goes by. */
import {
  type DestinationConfig,
  modeOf,
  type ProjectConfig,
} from "../config/project_config.ts";
import { gitRules } from "../filter/git_rules.ts";
import { parentOf } from "../tree/paths.ts";
import type { Args } from "../wire/methods.ts";

const MODES = {
  mirror: { to: "there", deletesStrays: true, restoresModes: true },
  push: { to: "there", deletesStrays: false, restoresModes: false },
} as const;

export function termsOf(
  config: ProjectConfig,
  destination: DestinationConfig,
): Pick<Args<"open">, "policy" | "placement"> {
  const mode = modeOf(config, destination);
  const builds = mode !== "mirror" ||
    Object.values(config.actions).some(({ remote }) => remote);
  const times = destination.times ?? config.times ??
    (builds ? "arrival" : "source");
  return {
    policy: { ...MODES[mode], deletes: config.delete },
    placement: {
      stampsArrival: times === "arrival",
      hidesPartials: mode !== "mirror",
      owner: destination.owner ?? config.owner ?? null,
    },
  };
}

/** Returns the test for `inPlace`. A pattern that names a folder covers the files in it. */
export function inPlaceTest(
  config: ProjectConfig,
  destination: DestinationConfig,
): (path: string) => boolean {
  const patterns = destination.inPlace ?? config.inPlace ?? [];
  if (patterns.length === 0) return () => false;
  const rules = gitRules(patterns.map((text) => ({ file: "inPlace", text })));
  return (path) => {
    for (let each = path; each !== ""; each = parentOf(each)) {
      const verdict = rules.judge(
        each,
        0,
        each.lastIndexOf("/") + 1,
        each !== path,
      );
      if (verdict) return verdict.excluded;
    }
    return false;
  };
}
