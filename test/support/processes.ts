import { IS_LINUX } from "./machine.ts";
import { until } from "./until.ts";

/** A live process, as `ps` shows it. */
export interface ProcessInfo {
  pid: number;
  parent: number;
  /** The command line, followed by the environment. */
  command: string;
}

/** Null for a zombie, and for one that has gone . */
function readProcess(pid: number): ProcessInfo | null {
  const read = (name: string) => Deno.readTextFileSync(`/proc/${pid}/${name}`);
  try {
    const [, state, parent] = /^.*\) (\S) (\d+)/s.exec(read("stat"))!;
    if (state === "Z") return null;
    let command = read("cmdline");
    try {
      command += read("environ");
    } catch {
      // That of sshd, for one, is closed to its own user.
    }
    command = command.replaceAll("\0", " ");
    return { pid, parent: +parent, command };
  } catch {
    return null;
  }
}

function allProcesses(): ProcessInfo[] {
  // The test runner is large, so each program that it starts costs more than reading all of these.
  if (IS_LINUX) {
    return [...Deno.readDirSync("/proc")].flatMap(({ name }) =>
      /^\d/.test(name) && readProcess(+name) || []
    );
  }
  const { stdout } = new Deno.Command("ps", {
    args: ["-axEww", "-o", "pid=,ppid=,stat=,command="],
  }).outputSync();
  return [
    ...new TextDecoder().decode(stdout).matchAll(
      /^ *(\d+) +(\d+) +[^Z ]\S* +(.*)$/gm,
    ),
  ]
    .map(([, pid, parent, command]) => ({
      pid: +pid,
      parent: +parent,
      command,
    }));
}

/**
 * The processes that name a throw-away folder in their command line or environment, and their
 * descendants. That finds detached daemons too, since their HOME is in the folder.
 */
export function processesUnder(folder: string): ProcessInfo[] {
  const all = allProcesses().filter(({ pid }) => pid !== Deno.pid);
  const found = new Set(
    all.filter(({ command }) => command.includes(`${folder}/`)),
  );
  for (const { pid } of found) {
    for (const child of all) if (child.parent === pid) found.add(child);
  }
  return [...found];
}

/** Whether a process exists and is no zombie. */
export function isAlive(pid: number): boolean {
  return allProcesses().some((process) => process.pid === pid);
}

/** Sends a signal to a process that may have ended already. */
export function signalProcess(pid: number, signal: Deno.Signal): void {
  try {
    Deno.kill(pid, signal);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

/** Kills what `processesUnder` finds, until nothing is left. */
export async function killProcessesUnder(folder: string): Promise<void> {
  await until(() => {
    const left = processesUnder(folder);
    for (const { pid } of left) signalProcess(pid, "SIGKILL");
    return left.length === 0;
  }, `the processes of ${folder} to end`);
}
