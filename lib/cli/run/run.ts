import { currentFolder, realPath } from "../../config/locations.ts";
import { sleep } from "../../system/condition.ts";
import { describeError, UserError } from "../../system/errors.ts";
import { placeIn } from "../../tree/paths.ts";
import type { CommandLine } from "../../wire/command.ts";
import { deadlineOf, TIMEOUT_FLAG } from "../await_flush.ts";
import { defineCommand } from "../command.ts";
import { complain } from "../complain.ts";
import {
  ON_FLAG,
  overridesOf,
  SCOPE_FLAGS,
  SYNC_FLAGS,
  WRITE_FLAGS,
} from "../sync_flags.ts";
import { type PlaceOptions, reachPlaces } from "./places.ts";
import { Streams } from "./streams.ts";

/** As with ssh, so that it is not taken for the command's. */
const OWN_FAILURE = 255;
/** How long to wait for a destination to end a command that is cut short. */
const CLOSE_MS = 1000;
const MAX_COMMAND_BYTES = 1 << 20;

/** A host's name is enough to tell the destinations apart, unless two are on one host. */
function labelsOf(targets: string[]): string[] {
  const hosts = targets.map((target) =>
    /^[^/]*?(?=:(?![^[]*\]))/.exec(target)?.[0] ?? target
  );
  return new Set(hosts).size === hosts.length ? hosts : targets;
}

async function runEverywhere(
  operands: string[],
  argv: string[],
  options: PlaceOptions,
): Promise<number> {
  const { source, targets } = await reachPlaces(operands, options);
  const folder = placeIn(source, realPath(currentFolder())) ?? "";
  const streams = new Streams({ argv, folder }, targets.length);
  const labels = labelsOf(targets.map(({ target }) => target));
  const lines: CommandLine[] = [];
  let isOver = false;
  const codes = targets.map(
    async ({ target, line: opening, bringBack }, index) => {
      try {
        const line = await opening;
        if (line) {
          lines.push(line);
          const code = await streams.run(line, labels[index]);
          return await bringBack() ? code : code || OWN_FAILURE;
        }
        streams.skip();
        complain(
          `${target} is not up to date${
            options.actions ? " or not built" : ""
          }, so the command was not run there.`,
        );
      } catch (error) {
        if (!isOver) complain(`${target}: ${describeError(error)}`);
      }
      return OWN_FAILURE;
    },
  );
  const code = await Promise.race([
    Promise.all(codes).then((all) => Math.max(...all)),
    streams.cutShort,
  ]);
  isOver = true;
  await Promise.race([
    Promise.allSettled(lines.map((line) => line.close())),
    sleep(CLOSE_MS),
  ]);
  return code;
}

export const run = defineCommand({
  summary: "Sync, then run a command at the destination",
  details: [
    "Waits until all that was written has arrived, and runs the command in the folder there that matches this one. " +
    `It returns when what is pulled has come back, with the command's exit code, or with ${OWN_FAILURE} if a sync failed.`,
    "It uses the connection of a sicksync that is running, and otherwise syncs once itself. " +
    "With several destinations it runs on all, labels each line, and exits with the highest code.",
  ],
  usage: [
    "[ALIAS | SOURCE DEST...] -- COMMAND...",
    "[ALIAS | SOURCE DEST...] -c SCRIPT",
  ],
  completes: "projects",
  flags: {
    script: {
      short: "c",
      value: "SCRIPT",
      help: "Run this with sh, for pipes, && and the like",
    },
    ...ON_FLAG,
    ...TIMEOUT_FLAG,
    actions: {
      help: "Wait for the actions first, and do not run it if one fails",
    },
    ...SCOPE_FLAGS,
    ...WRITE_FLAGS,
    yes: SYNC_FLAGS.yes,
  },
  examples: [
    "sicksync run -- make test",
    "sicksync run --on dev1 -c 'npm ci && npm test'",
  ],
  async run(flags, operands, beforeDashes) {
    const words = operands.slice(beforeDashes);
    if ((words.length > 0) === (flags.script !== undefined)) {
      throw words.length > 0
        ? new UserError(
          "-c does not go with a command after --",
          "Leave one of them out.",
        )
        : new UserError(
          "run needs a command, after -- or as -c SCRIPT",
          'Write it as in "sicksync run -- make test".',
        );
    }
    const argv = flags.script === undefined
      ? words
      : ["/bin/sh", "-c", flags.script];
    if (
      argv.length > 50_000 ||
      new TextEncoder().encode(argv.join(" ")).length > MAX_COMMAND_BYTES
    ) {
      throw new UserError(
        "The command has over 50,000 arguments or 1 MiB",
        "Pass them on standard input, to xargs.",
      );
    }
    const options = {
      overrides: overridesOf(flags),
      yes: flags.yes,
      actions: flags.actions,
      deadline: deadlineOf(flags.timeout),
    };
    try {
      return await runEverywhere(
        operands.slice(0, beforeDashes),
        argv,
        options,
      );
    } catch (error) {
      complain(describeError(error));
      return OWN_FAILURE;
    }
  },
});
