import type { Monitor, MonitorListener } from "./monitor.ts";
import { Rescans } from "./rescans.ts";

/** For file systems that send no events: asks for a rescan again and again. */
export function pollMonitor(listener: MonitorListener): Monitor {
  const rescans = new Rescans(listener);
  return {
    backend: "poll",
    reportsClose: false,
    start: () => rescans.poll(),
    drain: () => false,
    close: () => rescans.close(),
    // Every poll reads the whole tree, so its shape is of no interest.
    enter() {},
    leave() {},
    passOver() {},
  };
}
