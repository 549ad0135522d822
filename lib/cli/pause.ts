import { chooseRunning } from "../control/running.ts";
import { Exit, type ExitCode } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";
import {
  allAreRunning,
  CONTROL_FLAGS,
  CONTROL_USAGE,
  give,
  WHICH_PROJECTS,
} from "./controlling.ts";

async function giveToEach(
  order: "pause" | "resume",
  operands: string[],
  all: boolean,
): Promise<ExitCode> {
  const chosen = await chooseRunning(operands, all);
  const results = await Promise.all(chosen.running.map(async (entry) => {
    const done = await give(entry, order) !== null;
    if (done) stdout.line(printable(`${entry.alias}: ${order}d`));
    return done;
  }));
  return allAreRunning(chosen) && results.every(Boolean)
    ? Exit.ok
    : Exit.unsynced;
}

export const pause = defineCommand({
  summary: "Keep watching, but send nothing",
  details: [WHICH_PROJECTS],
  ...CONTROL_USAGE,
  flags: CONTROL_FLAGS,
  examples: ["sicksync pause web"],
  run: (flags, operands) => giveToEach("pause", operands, flags.all),
});

export const resume = defineCommand({
  summary: "Send what changed during a pause, and go on",
  details: [WHICH_PROJECTS],
  ...CONTROL_USAGE,
  flags: CONTROL_FLAGS,
  examples: ["sicksync resume web"],
  run: (flags, operands) => giveToEach("resume", operands, flags.all),
});
