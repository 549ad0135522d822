import { until } from "./until.ts";

/** Stops a process with SIGSTOP, and waits until it has. Linux only. */
export async function freeze(pid: number): Promise<void> {
  Deno.kill(pid, "SIGSTOP");
  await until(() =>
    /^State:\tT/m.test(Deno.readTextFileSync(`/proc/${pid}/status`))
  );
}

/** Freezes a watcher, and causes more events on two of its files than the kernel will queue. */
export async function overflowQueue(
  pid: number,
  files: [string, string],
): Promise<void> {
  await freeze(pid);
  const limit = +Deno.readTextFileSync(
    "/proc/sys/fs/inotify/max_queued_events",
  );
  // In turns, since the kernel merges equal events that follow each other.
  for (let index = 0; index <= limit; index++) {
    Deno.chmodSync(files[index % 2], 0o600);
  }
}
