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
  narrow,
  WHICH_PROJECTS,
} from "./controlling.ts";
import { ON_FLAG, SYNC_FLAGS } from "./sync_flags.ts";

async function giveToEach(
  order: "pause" | "resume",
  operands: string[],
  flags: {
    all: boolean;
    on: string[];
    yes?: boolean;
    "send-withheld"?: boolean;
  },
): Promise<ExitCode> {
  const chosen = await chooseRunning(operands, flags.all);
  const results = await Promise.all(
    (await narrow(chosen.running, flags.on)).map(async ({ entry, on }) => {
      const done = await give(entry, order, {
        on,
        yes: flags.yes || undefined,
        sendsWithheld: flags["send-withheld"] || undefined,
      }) !== null;
      if (done) {
        stdout.line(
          printable(
            `${entry.alias}: ${order}d${on ? ` ${on.join(", ")}` : ""}`,
          ),
        );
      }
      return done;
    }),
  );
  return allAreRunning(chosen) && results.every(Boolean)
    ? Exit.ok
    : Exit.unsynced;
}

export const pause = defineCommand({
  summary: "Keep watching, but sync nothing",
  details: [WHICH_PROJECTS],
  ...CONTROL_USAGE,
  flags: { ...CONTROL_FLAGS, ...ON_FLAG },
  examples: ["sicksync pause web"],
  run: (flags, operands) => giveToEach("pause", operands, flags),
});

export const resume = defineCommand({
  summary: "Send what changed during a pause, and go on",
  details: [
    "With --yes it also lets through what a guard holds just now: deletions from a destination, or a first sync that overwrites.",
    WHICH_PROJECTS,
  ],
  ...CONTROL_USAGE,
  flags: {
    ...CONTROL_FLAGS,
    ...ON_FLAG,
    yes: { short: "y", help: "Agree to what is held" },
    "send-withheld": SYNC_FLAGS["send-withheld"],
  },
  examples: ["sicksync resume web"],
  run: (flags, operands) => giveToEach("resume", operands, flags),
});
