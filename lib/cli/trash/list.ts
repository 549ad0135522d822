import { Links } from "../../transport/links.ts";
import { Exit } from "../../system/errors.ts";
import { searchUpward } from "../../config/discovery.ts";
import { currentFolder } from "../../config/locations.ts";
import { stdout } from "../../system/output.ts";
import { printable } from "../../system/printable.ts";
import { defineCommand } from "../command.ts";
import { warn } from "../complain.ts";
import { findConfigs } from "../disputed.ts";
import { jsonText } from "../json_text.ts";
import { formatBytes, formatTime } from "../quantities.ts";
import { PROJECT_USAGE } from "../sync_flags.ts";
import {
  destinationsOf,
  type Kept,
  readTrash,
  TRASH_FLAGS,
} from "./contents.ts";

function show(kept: Kept[], verbose: boolean): void {
  for (
    const [target, items] of Map.groupBy(kept, (k) => k.destination.target)
  ) {
    stdout.line(printable(target));
    for (const { id, path, size, trashedAt, storedAt } of items) {
      const figures = [formatTime(trashedAt), formatBytes(size).padStart(6)];
      stdout.line(printable(`  ${[...figures, path].join("  ")}`));
      if (verbose) stdout.line(printable(`    id ${id}, kept as ${storedAt}`));
    }
  }
}

export const trashList = defineCommand({
  summary: "List the files that destinations have kept",
  details: [
    "Before sicksync deletes or overwrites a file that it did not write, it moves the file to a trash on that machine. " +
    "Each line has the time, size and path of one kept version.",
    "What it deletes of its own copies is kept apart, for a day and up to 1 GiB. --deleted lists that.",
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: {
    all: { short: "ag", help: "Every active project" },
    ...TRASH_FLAGS,
    verbose: {
      short: "v",
      help: "Show each version's id, and where it is kept",
    },
    json: { help: "Print a line of JSON for each file" },
  },
  examples: ["sicksync trash list web"],
  async run(flags, operands) {
    const configs = await findConfigs(operands, flags.all);
    const links = new Links();
    let complete = true;
    let count = 0;
    try {
      for (const config of configs) {
        const destinations = destinationsOf(config, flags.from);
        const trash = await readTrash(
          config,
          destinations,
          links,
          flags.deleted,
        );
        complete &&= trash.complete;
        count += trash.kept.length;
        if (!flags.json) show(trash.kept, flags.verbose);
        for (const { destination, ...item } of flags.json ? trash.kept : []) {
          const { target } = destination;
          stdout.line(jsonText({ project: config.alias, target, ...item }));
        }
      }
    } finally {
      links.close();
    }
    if (complete && count === 0 && !flags.json) {
      stdout.line(
        flags.deleted ? "No deleted copies are kept." : "The trash is empty.",
      );
      if (operands.length === 0 && searchUpward(currentFolder()).length === 0) {
        warn(
          "That is for your registered projects. For another sync, name its source and destination.",
        );
      }
    }
    return complete ? Exit.ok : Exit.unsynced;
  },
});
