import { resolve } from "node:path";
import { announce, runDaemon, serveStdio } from "./lib/daemon/life_cycle.ts";
import { disarmDebugger } from "./lib/system/disarm_debugger.ts";
import { describeError, Exit, UserError } from "./lib/system/errors.ts";
import { printable } from "./lib/system/printable.ts";
import { stateFolder } from "./lib/system/state_folder.ts";

const HELP = `Usage: sicksync remote --daemon [--foreground] [--state FOLDER]
       sicksync remote --stdio [--foreground] [--state FOLDER]

The remote's side of a sync. Clients run it; you need not.

  --daemon        start this build's daemon unless it is running
  --foreground    be the daemon instead of detaching one
  --stdio         join stdin and stdout to the daemon
  --state FOLDER  keep state here instead of in ~/.sicksync

Example:
  sicksync remote --daemon`;

/** Runs `sicksync remote` with the arguments after that word. The process should then exit with the result. */
export async function runRemote(args: string[]): Promise<number> {
  try {
    disarmDebugger();
    // Not for users: ssh runs this, on the client, to ask for a password.
    if (args[0] === "--askpass" && args.length === 3) {
      const { askpass } = await import("./lib/transport/ssh/askpass.ts");
      return await askpass(args[1], args[2]);
    }
    if (args.includes("--help") || args.includes("-h")) console.log(HELP);
    else await run(args);
    return Exit.ok;
  } catch (error) {
    console.error(`sicksync: ${printable(describeError(error))}`);
    return error instanceof UserError ? error.exitCode : Exit.unsynced;
  }
}

async function run(args: string[]): Promise<void> {
  const at = args.indexOf("--state");
  const given = at >= 0 ? args[at + 1] : undefined;
  const mode = (given ? args.toSpliced(at, 2) : args).toSorted().join(" ");
  if (
    !["--daemon", "--daemon --foreground", "--stdio", "--foreground --stdio"]
      .includes(mode)
  ) {
    throw new UserError(
      "remote takes either --daemon or --stdio",
      "See `sicksync remote --help`.",
    );
  }
  const state = resolve(given ?? stateFolder());
  if (mode === "--daemon --foreground") return await runDaemon(state);
  if (mode === "--foreground --stdio") return await serveStdio(state);
  const { reachDaemon } = await import("./lib/daemon/launch.ts");
  const daemon = await reachDaemon(state);
  if (mode === "--daemon") return announce(daemon.endpoint);
  const { bridge } = await import("./lib/daemon/bridge.ts");
  await bridge(daemon);
}
