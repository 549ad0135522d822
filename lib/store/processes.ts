/** Ending what a command has started. A command leads a session of its own, whose id is its process id. */
import { ifPermitted, unlessRefused } from "../system/file_errors.ts";
import { readFolder } from "../tree/read_folder.ts";

export function signalGroup(leader: number, signal: Deno.Signal): void {
  ifPermitted(() => Deno.kill(-leader, signal));
}

/**
 * Signals every process of a session, also those in groups of their own, as shells and build tools make them.
 * Returns whether there was any. Without /proc it reaches the leader's group alone.
 */
export function signalSession(leader: number, signal: Deno.Signal): boolean {
  if (Deno.build.os !== "linux") {
    return ifPermitted(() => Deno.kill(-leader, signal));
  }
  const members = readFolder("/proc").filter((name) =>
    /^\d+$/.test(name) && isLiveMember(name, leader)
  );
  for (const pid of members) ifPermitted(() => Deno.kill(Number(pid), signal));
  return members.length > 0;
}

function isLiveMember(pid: string, session: number): boolean {
  const stat =
    unlessRefused(() => Deno.readTextFileSync(`/proc/${pid}/stat`)) ?? "";
  const [state, , , id] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return state !== "Z" && Number(id) === session;
}

/** The environment that a process was started with. Null where that cannot be read. */
export function environmentOf(pid: number): Record<string, string> | null {
  const text =
    unlessRefused(() => Deno.readTextFileSync(`/proc/${pid}/environ`)) ?? "";
  const pairs = text.split("\0").flatMap((pair) => {
    const at = pair.indexOf("=");
    return at > 0 ? [[pair.slice(0, at), pair.slice(at + 1)]] : [];
  });
  return pairs.length > 0 ? Object.fromEntries(pairs) : null;
}
