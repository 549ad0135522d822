import type { Entry } from "../control/registry.ts";
import { chooseRunning, runningProjects } from "../control/running.ts";
import { sleep } from "../system/condition.ts";
import { Exit } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";
import {
  allAreRunning,
  ANSWER_MS,
  complainOfSilence,
  connect,
  CONTROL_FLAGS,
  CONTROL_USAGE,
  WHICH_PROJECTS,
} from "./controlling.ts";

/** How long to wait for a process to exit after its last project has ended. */
const EXIT_MS = 2000;

async function stopProject(entry: Entry): Promise<boolean> {
  const proxy = await connect(entry);
  if (!proxy) return true;
  void proxy.obey("stop");
  await Promise.race([proxy.ended, sleep(ANSWER_MS)]);
  if (!proxy.isOver || proxy.failed) {
    complainOfSilence(entry);
    return false;
  }
  const others = await runningProjects();
  if (!others.some(({ pid }) => pid === entry.pid)) {
    await Promise.race([proxy.exited(), sleep(EXIT_MS)]);
  }
  stdout.line(printable(`${entry.alias}: stopped`));
  return true;
}

export const stop = defineCommand({
  summary: "End running projects",
  details: [
    WHICH_PROJECTS,
    'It does not wait for pending changes: run "sicksync flush" first for that. Stopping what does not run is no error.',
  ],
  ...CONTROL_USAGE,
  flags: CONTROL_FLAGS,
  examples: ["sicksync stop web", "sicksync stop --all"],
  async run(flags, operands) {
    const chosen = await chooseRunning(operands, flags.all);
    allAreRunning(chosen);
    const results = await Promise.all(chosen.running.map(stopProject));
    return results.every(Boolean) ? Exit.ok : Exit.unsynced;
  },
});
