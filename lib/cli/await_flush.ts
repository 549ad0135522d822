import type { Entry } from "../control/registry.ts";
import {
  describeAction,
  describeConflicts,
  type ProjectStatus,
} from "../project/events.ts";
import type { FlushOptions } from "../project/project.ts";
import { UserError } from "../system/errors.ts";
import type { FlagTable } from "./command.ts";
import { complain } from "./complain.ts";
import { complainOfSilence, connect } from "./controlling.ts";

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

export const TIMEOUT_FLAG = {
  timeout: { value: "SECONDS", help: "Give up waiting after this long" },
} as const satisfies FlagTable;

export function deadlineOf(
  timeout: string | undefined,
): AbortSignal | undefined {
  return timeout === undefined
    ? undefined
    : AbortSignal.timeout(parseTimeout(timeout));
}

/** Each destination that is not known to have everything, in words. */
function laggards(
  status: ProjectStatus | null,
  { on, actions }: FlushOptions,
): string[] {
  return (status?.destinations ?? [])
    .filter(({ target }) => on?.includes(target) ?? true)
    .map((destination) => ({
      ...destination,
      conflicts: describeConflicts(destination),
    }))
    .flatMap(({ target, state, pending, lastError, action, conflicts }) => [
      ...conflicts ? [`${target} has ${conflicts}`] : [],
      ...state !== "watching" || pending > 0 || lastError
        ? [
          `${target} is ${state}${pending ? ` with ${pending} pending` : ""}${
            lastError ? `: ${lastError}` : ""
          }`,
        ]
        : [],
      ...actions && action ? [`${target}: ${describeAction(action)}`] : [],
    ]);
}

/** Has a running project flushed, and says what holds that up or made it fail. */
export async function awaitFlush(
  entry: Entry,
  options: FlushOptions,
  deadline?: AbortSignal,
): Promise<boolean> {
  const proxy = await connect(entry);
  if (!proxy) return false;
  const tell = (text: string): void => complain(`${entry.alias}: ${text}`);
  void proxy.obey("look");
  // A dead link shows only after some seconds, so one look is not enough.
  const told = new Set<string>();
  const timer = setInterval(() => {
    if (!proxy.status && !told.has("")) complainOfSilence(entry);
    told.add("");
    const destinations = proxy.status?.destinations ?? [];
    for (const { target, state } of destinations) {
      const texts = laggards(proxy.status, {
        ...options,
        on: (options.on ?? [target]).filter((each) => each === target),
      });
      if (texts.length === 0 || told.has(`${target} ${state}`)) continue;
      told.add(`${target} ${state}`);
      for (const text of texts) tell(`waiting: ${text}`);
      if (state === "syncing" || state === "watching" || told.has("hint")) {
        continue;
      }
      told.add("hint");
      const hints = [
        ...destinations.length > 1 && !options.on
          ? ["--on HOST leaves out the other hosts"]
          : [],
        ...deadline ? [] : ["--timeout SECONDS sets a limit"],
      ];
      if (hints.length > 0) tell(hints.join(", and "));
    }
  }, EXPLAIN_MS);
  const flushed = await proxy.obey("flush", deadline, options);
  clearInterval(timer);
  if (flushed) return true;
  const isSynced = laggards(proxy.status, { on: options.on }).length === 0;
  const why = deadline?.aborted
    ? "the flush timed out"
    : proxy.isOver
    ? "it stopped before the flush was done"
    : options.actions && isSynced
    ? 'an action failed. "sicksync logs" has its output'
    : "not everything could be synced";
  [why, ...laggards(proxy.status, options)].forEach(tell);
  return false;
}
