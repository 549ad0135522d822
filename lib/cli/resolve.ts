import type { Disputes } from "../project/events.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { isWithin } from "../tree/paths.ts";
import { defineCommand } from "./command.ts";
import { complain } from "./complain.ts";
import { connect } from "./controlling.ts";
import {
  DISPUTE_FLAGS,
  disputesOf,
  findPaths,
  lazyPasses,
} from "./disputed.ts";
import { counted } from "./quantities.ts";

/** The disputes at and below some paths, for each destination that has any. */
function within(
  disputes: Disputes[],
  paths: string[],
): { target: string; paths: string[] }[] {
  return disputes
    .map(({ target, conflicts, held }) => ({
      target,
      paths: [...conflicts, ...held].filter((path) =>
        paths.some((top) => isWithin(path, top))
      ),
    }))
    .filter(({ paths }) => paths.length > 0);
}

export const resolve = defineCommand({
  summary: "Settle conflicts in favour of one side",
  details: [
    "A folder means all conflicts below it, and . the whole source. The version that loses goes to the trash on its machine.",
    "It also settles deletions that are held. If the project is not running, it syncs once.",
  ],
  usage: ["PATH... --keep local|remote [-- ALIAS | -- SOURCE DEST...]"],
  operands: { min: 1 },
  completes: "paths",
  flags: {
    keep: {
      value: "SIDE",
      choices: ["local", "remote"],
      help: "The version that stays",
    },
    ...DISPUTE_FLAGS,
  },
  examples: [
    "sicksync resolve src/app.ts --keep local",
    "sicksync resolve . --keep remote --on dev1",
  ],
  async run(flags, operands, beforeDashes) {
    const { keep } = flags;
    if (!keep) {
      throw new UserError(
        "resolve needs to know which version stays",
        "Add --keep local or --keep remote.",
      );
    }
    const { paths, ...found } = await findPaths(operands, beforeDashes, flags);
    const { config, entry } = found;
    const passes = lazyPasses(config);
    const { disputes, isComplete } = await disputesOf(found, passes);
    const before = within(disputes, paths);
    // Of a very long list only the beginning is known here.
    const on = disputes
      .filter(({ target, conflicts, total }) =>
        total > conflicts.length ||
        before.some((each) => each.target === target)
      )
      .map(({ target }) => target);
    if (on.length === 0) {
      if (isComplete) {
        complain(
          `There is no conflict in ${
            paths.map((path) => path || "the source").join(", ")
          }. "sicksync conflicts" lists them.`,
        );
      }
      return Exit.unsynced;
    }
    const contested = before.flatMap(({ paths }) => paths).sort().find((
      path,
      index,
      all,
    ) => path === all[index + 1]);
    if (keep === "remote" && contested !== undefined) {
      throw new UserError(
        `Several destinations have a version of ${contested}`,
        "Name the one to keep with --on HOST.",
      );
    }
    const resolution = { paths, keep };
    let left: Disputes[];
    let hasFailed: boolean;
    if (entry) {
      hasFailed = !await (await connect(entry))?.obey("resolve", undefined, {
        on,
        resolution,
      });
      left = (await disputesOf(found, passes)).disputes;
    } else {
      const destinations = config.destinations.filter(({ target }) =>
        on.includes(target)
      );
      const project = await (await passes()).once({ ...config, destinations }, {
        resolution,
        intercept: ({ type }) => type === "conflict",
      });
      hasFailed = project.status().destinations.some(({ lastError }) =>
        lastError !== null
      );
      left = project.disputes();
    }
    const open = within(
      left.filter(({ target }) => on.includes(target)),
      paths,
    );
    for (const { target, paths } of open) {
      complain(`${target}: still open: ${paths.slice(0, 5).join(", ")}`);
    }
    if (hasFailed || open.length > 0) return Exit.unsynced;
    for (const { target, paths } of before) {
      stdout.line(
        printable(
          `${target}: kept the ${keep} version of ${
            paths.length === 1 ? paths[0] : counted(paths.length, "path")
          }`,
        ),
      );
    }
    return Exit.ok;
  },
});
