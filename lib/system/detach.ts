import { selfCommand } from "./build_info.ts";

/**
 * Starts this program again in a session of its own, so that it outlives this process. It has no
 * standard streams unless `keepStreams` is set. Await the child's `status` only after `ref()`.
 */
export function startDetached(
  args: string[],
  options: {
    cwd?: string;
    env?: Record<string, string>;
    keepStreams?: boolean;
  } = {},
): Deno.ChildProcess {
  const self = selfCommand();
  const streams = options.keepStreams ? "inherit" : "null";
  const child = new Deno.Command(self.path, {
    cwd: options.cwd,
    env: options.env,
    args: [...self.args, ...args],
    detached: true,
    stdin: streams,
    stdout: streams,
    stderr: streams,
  }).spawn();
  child.unref();
  return child;
}
