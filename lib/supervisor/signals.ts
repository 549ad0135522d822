import { Exit } from "../system/errors.ts";
import { armInterruptDeadline } from "../system/interrupt.ts";
import { terminalLossTest } from "../system/terminal.ts";
import type { Order } from "./run.ts";

const STOP_MS = 1500;
const TERMINAL_CHECK_MS = 500;

/**
 * Turns signals into orders for the runs of this process. Returns the function that SIGINT and
 * SIGTERM call: it orders a stop, and ends the process if that has not done so in time.
 */
export function obeySignals(give: (order: Order) => void): () => void {
  const stop = (): void => {
    setTimeout(() => Deno.exit(Exit.unsynced), STOP_MS);
    give("stop");
  };
  const terminalIsLost = terminalLossTest();
  let check: ReturnType<typeof setInterval> | undefined;
  armInterruptDeadline();
  Deno.addSignalListener("SIGINT", stop);
  Deno.addSignalListener("SIGTERM", stop);
  Deno.addSignalListener("SIGQUIT", () => give("drain"));
  Deno.addSignalListener("SIGUSR2", () => give("resync"));
  Deno.addSignalListener("SIGHUP", () => {
    if (terminalIsLost()) return stop();
    give("reload");
    // A shell passes the signal on to its jobs before it exits and gives up the terminal.
    check ??= setInterval(() => terminalIsLost() && stop(), TERMINAL_CHECK_MS);
  });
  return stop;
}
