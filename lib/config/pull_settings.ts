import { PathPatterns } from "../filter/path_patterns.ts";
import { UserError } from "../system/errors.ts";
import {
  type DestinationConfig,
  modeOf,
  type ProjectConfig,
  pullOf,
  pulls,
} from "./project_config.ts";

/** Refuses settings for pulling that cannot work together, and gives the rules the `pull` patterns. */
export function applyPullSettings(config: ProjectConfig): void {
  const { destinations } = config;
  const pulling = destinations.filter((each) => pulls(config, each));
  const isTwoWay = (each: DestinationConfig): boolean =>
    modeOf(config, each) === "two-way";
  if (pulling.length > 0 && config.followSymLinks) {
    throw new UserError(
      '"followSymLinks" does not go with pulling: a link from the destination could lead to any file here',
      "Turn it off, or use push or mirror mode with no pull paths.",
    );
  }
  const outside = pulling.flatMap((each) => pullOf(config, each)).find((text) =>
    text.split("/").includes("..")
  );
  if (outside !== undefined) {
    throw new UserError(
      `"${outside}" cannot be pulled: it leads out of the destination`,
      "Give a pattern that counts from the destination's folder.",
    );
  }
  for (const [index, one] of pulling.entries()) {
    for (const other of pulling.slice(index + 1)) {
      const takesAll = [one, other].some((each) =>
        ["pull", "two-way"].includes(modeOf(config, each))
      );
      const isHub = [one, other].every((each) =>
        isTwoWay(each) && pullOf(config, each).length === 0
      );
      const [ours, theirs] = [pullOf(config, one), pullOf(config, other)];
      const shared = takesAll
        ? !isHub && "the same files"
        : overlap(ours, theirs) ?? overlap(theirs, ours);
      if (!shared) continue;
      throw new UserError(
        `${one.target} and ${other.target} would both pull ${shared}`,
        'Set "pull" or "mode" for one destination only, or use two-way mode for both.',
      );
    }
  }
  const lists = pulling.map((each) => pullOf(config, each)).filter((
    { length },
  ) => length > 0);
  if (lists.length > 0) {
    config.rules.pull = lists.map((texts) =>
      texts.map((text) => ({ file: "pull", text }))
    );
  }
}

/** A pattern of one list that spells a path of the other. */
function overlap(ours: string[], theirs: string[]): string | undefined {
  const patterns = new PathPatterns(
    theirs.map((text) => ({ file: "pull", text })),
  );
  return ours.find((text) =>
    !text.startsWith("!") &&
    (theirs.includes(text) ||
      patterns.covers(text.replace(/^\/|\/$/g, ""), true))
  );
}

/** A notice and no error, so that a two-way project can be run once with another `--mode`. */
export function checkConflictsKey(config: ProjectConfig): void {
  const { destinations } = config;
  const twoWay = destinations.filter((each) =>
    modeOf(config, each) === "two-way"
  );
  if (
    twoWay.length > 0 ||
    [config, ...destinations].every(({ conflicts = "keep" }) =>
      conflicts === "keep"
    )
  ) return;
  config.notices.push(
    '"conflicts" has no effect, as only two-way mode has conflicts.',
  );
}
