import { selfCommand } from "./build_info.ts";

/**
 * Starts this program again in a session of its own, with no terminal and no standard streams, so
 * that it outlives this process. Await the child's `status` only after `ref()`.
 */
export function startDetached(
  args: string[],
  options: { cwd?: string; env?: Record<string, string> } = {},
): Deno.ChildProcess {
  const self = selfCommand();
  const child = new Deno.Command(self.path, {
    ...options,
    args: [...self.args, ...args],
    detached: true,
    stdin: "null",
    stdout: "null",
    stderr: "null",
  }).spawn();
  child.unref();
  return child;
}
