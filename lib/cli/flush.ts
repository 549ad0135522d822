import { selectProjects } from "../config/load.ts";
import type { Entry } from "../control/registry.ts";
import { chooseRunning, lookUp } from "../control/running.ts";
import { Exit, UserError } from "../system/errors.ts";
import { awaitFlush, deadlineOf, TIMEOUT_FLAG } from "./await_flush.ts";
import { defineCommand } from "./command.ts";
import { complain } from "./complain.ts";
import {
  allAreRunning,
  CONTROL_FLAGS,
  CONTROL_USAGE,
  narrow,
  WHICH_PROJECTS,
} from "./controlling.ts";
import { ON_FLAG } from "./sync_flags.ts";

/** "All" is easily read as all active projects, so those that are left out get named. */
async function mentionIdle(running: Entry[]): Promise<void> {
  try {
    const { projects } = await selectProjects([], { all: true });
    for (const { alias } of (await lookUp(projects, running)).stopped) {
      complain(`${alias} is active but not running, and is left out.`);
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
}

export const flush = defineCommand({
  summary: "Wait until all that was written has arrived",
  details: [
    "Exits 0 only when everything written before the call is on every destination. " +
    "It waits for one that is offline or paused, and exits 1 on a failure, at the timeout, or if the project is not running.",
    WHICH_PROJECTS,
  ],
  ...CONTROL_USAGE,
  flags: {
    ...CONTROL_FLAGS,
    ...ON_FLAG,
    ...TIMEOUT_FLAG,
    actions: { help: "Also wait for the actions, and fail if one does" },
    full: { help: "Also compare both sides, as a mirror's flush always does" },
  },
  examples: ["sicksync flush --timeout 30 && ssh dev1 make -C web"],
  async run(flags, operands) {
    const deadline = deadlineOf(flags.timeout);
    const chosen = await chooseRunning(operands, flags.all);
    const complete = allAreRunning(chosen);
    if (flags.all && complete) await mentionIdle(chosen.running);
    const results = await Promise.all(
      (await narrow(chosen.running, flags.on)).map(({ entry, on }) =>
        awaitFlush(entry, {
          on,
          compares: flags.full || undefined,
          actions: flags.actions || undefined,
        }, deadline)
      ),
    );
    return complete && results.every(Boolean) ? Exit.ok : Exit.unsynced;
  },
});
