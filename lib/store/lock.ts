import { sleep } from "../system/condition.ts";

/** Opens a file to lock. The kernel frees its lock when the process ends, however it ends. */
export function openLockFile(path: string): Deno.FsFile {
  return Deno.openSync(path, {
    create: true,
    read: true,
    write: true,
    mode: 0o600,
  });
}

/** Runs a task while no other process or channel holds the file's lock. */
export async function whileLocked<T>(
  file: Deno.FsFile,
  signal: AbortSignal,
  task: () => T | Promise<T>,
): Promise<T> {
  // Polled, because a wait inside the kernel could not be given up.
  while (!file.tryLockSync(true)) await sleep(2, signal);
  try {
    return await task();
  } finally {
    file.unlockSync();
  }
}
