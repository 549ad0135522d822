import { loadProject } from "../config/load.ts";
import { setTerminalGuard } from "../transport/terminal_guard.ts";
import { Exit, type ExitCode } from "../system/errors.ts";
import { stdioStream } from "../wire/streams.ts";
import { Links } from "../transport/links.ts";
import { LocalRun } from "./local_run.ts";
import { reportFailure, type Run } from "./run.ts";
import { RunServer } from "./server.ts";
import { obeySignals } from "./signals.ts";

/** The child's side of a `SupervisedRun`. It stops when its standard input ends, so it is never orphaned. */
export async function runSupervised(): Promise<ExitCode> {
  const parent = new RunServer(stdioStream());
  const request = await parent.awaitStart();
  if (!request) return Exit.usage;
  const audience = parent.audience(request);
  setTerminalGuard(() => parent.borrowTerminal());

  const links = new Links();
  let run: Run;
  try {
    const config = await loadProject(request.job.ref);
    run = new LocalRun(request.job, config, links, audience);
  } catch (error) {
    const code = reportFailure(audience, error);
    await parent.end(code);
    return code;
  }
  let wasKilled = false;
  const stop = obeySignals((order) => {
    wasKilled ||= order === "stop";
    void run.obey(order);
  });
  void parent.serve(run).then(stop);
  const code = await run.ended;
  links.close();
  // Only the parent ends a project: after a signal to this process alone, it starts another.
  if (!wasKilled) await parent.end(code);
  return code;
}
