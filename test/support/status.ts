import { until } from "./until.ts";
import type { Sandbox } from "./sandbox.ts";

/** The destinations of all running clients, as `status --json` gives them. */
export async function destinations(box: Sandbox) {
  const { stdout } = await box.run(["status", "--json", "--all"]);
  return JSON.parse(stdout).projects.flatMap((project) => project.destinations);
}

/** Waits until the destination at `index` is in a state, and returns its status. */
export function untilState(box: Sandbox, state: string, index = 0) {
  return until(async () => {
    const status = (await destinations(box))[index];
    return status.state === state && status;
  }, `the state ${state}`);
}

/** Starts a client and waits until each of its destinations has caught up. */
export async function watching(box: Sandbox, args: string[], count = 1) {
  const client = box.start(args);
  await client.waitFor(new RegExp(`(: watching[^]*){${count}}`));
  return client;
}

/** Returns when everything written so far has landed: the way to show that something did not happen. */
export async function flush(box: Sandbox) {
  await box.ok(["flush", "--all", "--timeout", "60"]);
}
