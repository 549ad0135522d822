import { complain } from "./lib/cli/complain.ts";
import { invokedAs } from "./lib/system/build_info.ts";
import { describeError, Exit, UserError } from "./lib/system/errors.ts";

/** The runtime arms its debugger after half a second, so a short command need not pay for disarming it. */
const DISARM_MS = 250;

/** Picks the role before anything else is loaded: each one pays only for its own modules. */
async function run(args: string[]): Promise<number> {
  const linked = invokedAs() === "clsync";
  if (linked || args[0] === "clsync") {
    const { runClsync } = await import("./lib/clsync/main.ts");
    return await runClsync(linked ? args : args.slice(1));
  }
  // A umask that takes the owner's own rights would lock us out of the folders that we make.
  Deno.umask(Deno.umask() & 0o077);
  if (args[0] === "remote") {
    const { runRemote } = await import("./remote.ts");
    return await runRemote(args.slice(1));
  }
  setTimeout(
    async () =>
      (await import("./lib/system/disarm_debugger.ts")).disarmDebugger(),
    DISARM_MS,
  );
  if (args[0] === "--supervised") {
    const { runSupervised } = await import("./lib/supervisor/child.ts");
    return await runSupervised();
  }
  if (args[0] === "--background-process") {
    const { runBackground } = await import("./lib/control/background.ts");
    const { logLines } = await import("./lib/cli/log_lines.ts");
    return await runBackground(logLines);
  }
  const { dispatch } = await import("./lib/cli/dispatch.ts");
  return await dispatch(args);
}

try {
  Deno.exit(await run(Deno.args));
} catch (error) {
  complain(describeError(error));
  Deno.exit(error instanceof UserError ? error.exitCode : Exit.unsynced);
}
