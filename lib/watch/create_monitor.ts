import { FsEventsMonitor } from "./fsevents_monitor.ts";
import { LinuxMonitor } from "./linux_monitor.ts";
import type { Monitor, MonitorKind, MonitorListener } from "./monitor.ts";
import { pollMonitor } from "./poll_monitor.ts";

/**
 * A monitor for the tree at `root`, silent until it is started. A process that has used one must
 * end by `Deno.exit`: the runtime's own shutdown would wait for a watcher that a pipe has stopped.
 */
export function createMonitor(
  root: string,
  kind: MonitorKind,
  listener: MonitorListener,
): Monitor {
  if (kind === "poll") return pollMonitor(listener);
  return Deno.build.os === "linux"
    ? new LinuxMonitor(root, listener)
    : new FsEventsMonitor(root, listener);
}
