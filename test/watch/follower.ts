// Uses a monitor as the engine does, and prints what it hears. It is a process of its own because
// Deno.watchFs serves a process once, and a pipe stops it for good.
// Folders named `ignored` are excluded; links named `followed` are followed.
import { isMissing } from "../../lib/system/errors.ts";
import { childOf, isWithin, under } from "../../lib/tree/paths.ts";
import { readFolder } from "../../lib/tree/read_folder.ts";
import { statOf } from "../../lib/tree/stat.ts";
import { createMonitor } from "../../lib/watch/create_monitor.ts";
import { FsEventsMonitor } from "../../lib/watch/fsevents_monitor.ts";
import { Mask } from "../../lib/watch/mask.ts";
import type { MonitorKind, MonitorListener } from "../../lib/watch/monitor.ts";

function follow(kind: string, root: string): void {
  const folders = new Set<string>();
  const say = (what: string) => console.log(`${monitor.backend} ${what}`);

  function scan(path: string): void {
    const stat = statOf(
      under(root, path),
      path === "" || path.endsWith("followed"),
    );
    if (stat?.kind === "special") monitor.passOver(path, "special");
    if (stat?.kind === "link") monitor.passOver(path, "symlink");
    if (stat?.kind === "file") say(`found ${path}`);
    if (stat?.kind !== "folder") {
      for (const folder of folders) {
        if (isWithin(folder, path) && folders.delete(folder)) {
          monitor.leave(folder);
        }
      }
    } else if (path.endsWith("ignored")) {
      monitor.passOver(path, "excluded folder");
    } else {
      folders.add(path);
      monitor.enter(path);
      for (const name of readFolder(under(root, path))) {
        look(childOf(path, name));
      }
    }
  }

  function look(path: string): void {
    try {
      scan(path);
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  const listener: MonitorListener = {
    changed(path, hint, mask) {
      if (!(mask & (Mask.modify | Mask.attrib | Mask.closeWrite))) look(path);
      say(`${hint} ${path || "."} ${mask & ~Mask.isFolder}`);
    },
    rescan() {
      look("");
      return Promise.resolve(say("rescanned"));
    },
    warn: (message) => say(`warning ${message}`),
  };
  const monitor = kind === "macos"
    ? new FsEventsMonitor(root, listener)
    : createMonitor(root, kind as MonitorKind, listener);
  scan("");
  monitor.start();
  scan("");
  say("started");
  Deno.addSignalListener("SIGTERM", () => monitor.close());
}

const [kind, ...roots] = Deno.args;
for (const root of roots) follow(kind, root);
console.log("ready");
