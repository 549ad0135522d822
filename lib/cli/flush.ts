import type { ProjectStatus } from "../project/events.ts";
import { selectProjects } from "../config/load.ts";
import type { Entry } from "../control/registry.ts";
import { chooseRunning, lookUp } from "../control/running.ts";
import { Exit, UserError } from "../system/errors.ts";
import { defineCommand } from "./command.ts";
import {
  allAreRunning,
  complain,
  complainOfSilence,
  connect,
  CONTROL_FLAGS,
  CONTROL_USAGE,
  WHICH_PROJECTS,
} from "./controlling.ts";

/** After this long the user is told what holds the flush up. */
const EXPLAIN_MS = 2000;
/** A timer cannot be set for longer. */
const LONGEST_MS = 2 ** 31 - 1;
const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000 };

function parseTimeout(text: string): number {
  const [, number, unit = "s"] = /^(\d*\.?\d+)(ms|s|m)?$/.exec(text) ?? [];
  const ms = Math.ceil(Number(number) * UNITS[unit]);
  if (ms > 0) return Math.min(ms, LONGEST_MS);
  throw new UserError(
    `--timeout needs a time above zero, not "${text}"`,
    "Write seconds, as in 30 or 0.5, or add ms or m.",
  );
}

/** Each destination that is not known to have everything, in words. */
function laggards(status: ProjectStatus | null): string[] {
  return (status?.destinations ?? [])
    .filter(({ state, pending, lastError }) =>
      state !== "watching" || pending > 0 || lastError
    )
    .map(({ target, state, pending, lastError }) =>
      `${target} is ${state}${pending ? ` with ${pending} pending` : ""}${
        lastError ? `: ${lastError}` : ""
      }`
    );
}

async function flushProject(
  entry: Entry,
  deadline?: AbortSignal,
): Promise<boolean> {
  const proxy = await connect(entry);
  if (!proxy) return false;
  const tell = (text: string): void => complain(`${entry.alias}: ${text}`);
  void proxy.obey("look");
  const timer = setTimeout(() => {
    if (!proxy.status) complainOfSilence(entry);
    for (const text of laggards(proxy.status)) tell(`waiting: ${text}`);
  }, EXPLAIN_MS);
  const flushed = await proxy.obey("flush", deadline);
  clearTimeout(timer);
  if (flushed) return true;
  const why = deadline?.aborted
    ? "the flush timed out"
    : proxy.isOver
    ? "it stopped before the flush was done"
    : "not everything could be synced";
  [why, ...laggards(proxy.status)].forEach(tell);
  return false;
}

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
    timeout: { value: "SECONDS", help: "Give up after this long" },
  },
  examples: ["sicksync flush --timeout 30 && ssh dev1 make -C web"],
  async run(flags, operands) {
    const deadline = flags.timeout === undefined
      ? undefined
      : AbortSignal.timeout(parseTimeout(flags.timeout));
    const chosen = await chooseRunning(operands, flags.all);
    const complete = allAreRunning(chosen);
    if (flags.all && complete) await mentionIdle(chosen.running);
    const results = await Promise.all(
      chosen.running.map((entry) => flushProject(entry, deadline)),
    );
    return complete && results.every(Boolean) ? Exit.ok : Exit.unsynced;
  },
});
