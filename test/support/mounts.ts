// Mounts are made in a namespace of their own, so none outlives a test.
import { testedBuild } from "./executable.ts";

/** Starts a client after a shell command, and returns it with the sandbox's root as that client sees it. */
export async function watchAfter(box, mount, args) {
  const script = `${mount} && echo mounted && exec "$0" "$@"`;
  const client = box.start([
    "--mount",
    "sh",
    "-c",
    script,
    testedBuild().path,
    ...args,
  ], { program: "unshare" });
  await client.waitFor("mounted");
  return { client, view: `/proc/${client.pid}/root${box.root}` };
}

/** Runs a shell script in a mount namespace. `sicksync` is the build under test. Fails unless it exits with 0. */
export function withMounts(box, script: string) {
  const prelude = 'set -e; sicksync() { "$0" "$@"; }; ';
  return box.ok(["--mount", "sh", "-c", prelude + script, testedBuild().path], {
    program: "unshare",
  });
}

/** Runs a command in a client's mount namespace. */
export function besideClient(box, client, ...command: string[]) {
  return box.ok(["-t", `${client.pid}`, "-m", ...command], {
    program: "nsenter",
  });
}
