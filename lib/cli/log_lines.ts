import type { SyncEvent } from "../project/events.ts";
import type { Job } from "../supervisor/run.ts";
import { EventLines } from "./event_lines.ts";
import { formatTime } from "./quantities.ts";

/** Words a project's events for its log: as in a pipe, with the time, and whatever `-q` says. */
export function logLines(job: Job): (event: SyncEvent) => string | null {
  const lines = new EventLines({
    verbosity: job.verbose ? 2 : 1,
    dryRun: job.dryRun,
  });
  return (event) => {
    const line = lines.describe(event);
    return line && `${formatTime(Date.now())} ${line.text}`;
  };
}
