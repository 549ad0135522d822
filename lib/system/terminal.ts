import { errorCode } from "./errors.ts";

/** False for a job that a shell has put in the background, as far as the system tells. */
export function ownsTerminal(): boolean {
  let stat: string;
  try {
    stat = Deno.readTextFileSync("/proc/self/stat");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return true;
    throw error;
  }
  const [, , group, , , foreground] = stat.slice(stat.lastIndexOf(")") + 2)
    .split(" ");
  return foreground === group || foreground === "-1";
}

/** Whether there is a terminal to ask the user on, whatever the standard streams are. */
export function hasControllingTerminal(): boolean {
  try {
    Deno.openSync("/dev/tty").close();
    return true;
  } catch {
    return false;
  }
}

/**
 * Returns a test for whether the terminal that this process uses now has been closed. It stays false
 * when no standard stream is a terminal, as under nohup or a service manager.
 */
export function terminalLossTest(): () => boolean {
  const streams = [Deno.stdin, Deno.stdout, Deno.stderr]
    .filter((stream) => stream.isTerminal());
  const controlled = streams.length > 0 && hasControllingTerminal();
  return () =>
    streams.some((stream) => !stream.isTerminal()) ||
    (controlled && !hasControllingTerminal());
}
