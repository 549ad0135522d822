import type { Sandbox } from "./sandbox.ts";
import { writeTree } from "./trees.ts";
import { until } from "./until.ts";

/** A project's file, whose destinations are local folders or `host:path`. */
export function writeConfig(folder: string, targets: string[], keys = {}) {
  const destinations = targets.map((target) => {
    const [destinationLocation, hostname] = target.split(":").reverse();
    return { hostname, destinationLocation };
  });
  writeTree(folder, {
    ".sicksync-config.json": JSON.stringify({ destinations, ...keys }),
  });
}

/** Registers active projects `./NAME`, each with a file `a` and the local destination `./NAME-copy`. */
export function setUpProjects(box: Sandbox, ...aliases: string[]) {
  for (const alias of aliases) {
    writeTree(box.path(alias), { a: alias });
    writeConfig(box.path(alias), [box.path(`${alias}-copy`)]);
  }
  const projects = aliases
    .map((alias) => ({ alias, location: box.path(alias), active: true }));
  writeTree(box.home, {
    ".sicksync-config.json": JSON.stringify({ projects }),
  });
}

/** What `status --all --json` says. */
export async function runningProjects(box: Sandbox) {
  const { stdout } = await box.ok(["status", "--all", "--json"]);
  return JSON.parse(stdout).projects as {
    alias: string;
    source: string;
    pid: number;
    background: boolean;
    destinations: {
      target: string;
      state: string;
      pending: number;
      lastError: string | null;
    }[];
  }[];
}

/** Waits until a file has this text. */
export async function untilText(path: string, text: string) {
  await until(() => Deno.readTextFileSync(path) === text, `${path}: ${text}`);
}
