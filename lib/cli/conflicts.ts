import { Exit } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";
import { complain } from "./complain.ts";
import {
  DISPUTE_FLAGS,
  disputesOf,
  findProjects,
  lazyPasses,
} from "./disputed.ts";
import { jsonText } from "./json_text.ts";
import { PROJECT_USAGE } from "./sync_flags.ts";

export const conflicts = defineCommand({
  summary: "List the paths that both sides have changed",
  details: [
    "It asks the running project, or else compares both sides and changes nothing. " +
    'Look at a conflict with "sicksync diff", and settle it with "sicksync resolve".',
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: {
    ...DISPUTE_FLAGS,
    json: { help: "Print a line of JSON for each conflict" },
  },
  examples: ["sicksync conflicts", "sicksync conflicts --json web"],
  async run(flags, operands) {
    let isWhole = true;
    let count = 0;
    for (const found of await findProjects(operands, flags)) {
      const { disputes, isComplete } = await disputesOf(
        found,
        lazyPasses(found.config),
      );
      isWhole &&= isComplete;
      for (const { target, conflicts, total } of disputes) {
        count += total;
        if (total > 0 && !flags.json) stdout.line(printable(target));
        for (const path of conflicts) {
          stdout.line(
            flags.json
              ? jsonText({ project: found.config.alias, target, path })
              : printable(`  ${path}`),
          );
        }
        if (total > conflicts.length) {
          complain(
            `${target} has ${
              total - conflicts.length
            } more. Settle these to see them.`,
          );
        }
      }
    }
    if (isWhole && count === 0 && !flags.json) stdout.line("No conflicts.");
    return isWhole ? Exit.ok : Exit.unsynced;
  },
});
