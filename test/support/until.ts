import { setTimeout as sleep } from "node:timers/promises";

/** Generous, because test files share a few cores. */
export const DEADLINE_MS = 60_000;

/**
 * Polls until `condition` returns something truthy, and returns that. A throw counts as "not yet"
 * and is shown if the deadline passes, so a file that is not there yet can simply be read.
 */
export async function until<T>(
  condition: () => T | Promise<T>,
  what: string = String(condition),
  deadlineMs = DEADLINE_MS,
): Promise<Exclude<T, false | null | undefined>> {
  const started = performance.now();
  for (let pause = 2;; pause = Math.min(pause * 1.5, 100)) {
    let cause: unknown;
    try {
      const value = await condition();
      if (value) return value as Exclude<T, false | null | undefined>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() - started > deadlineMs) {
      throw new Error(`Waited ${deadlineMs} ms for: ${what}`, { cause });
    }
    await sleep(pause);
  }
}
