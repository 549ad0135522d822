import { parentOf, topmostIn } from "../tree/paths.ts";
import { Backoff } from "./backoff.ts";
import type { Check } from "./checks.ts";
import { anyUpTo } from "./task.ts";

/** A path that only keeps changing is given this long before it counts as failed. */
const PATIENCE_MS = 10_000;
const MAX_REPORTS_A_BATCH = 20;

/** Why a path has not landed. */
export interface Setback extends Check {
  message: string;
  /** `race`: it changed under our hands. `guard`: it is held on purpose. */
  kind: "error" | "race" | "guard";
}

interface Failure extends Setback {
  since: number;
  /** Counts setbacks, so that the success of an earlier try does not end a later failure. */
  serial: number;
  isBeingRetried: boolean;
  /** Whether it has failed for a cause other than a race: before the latest retry, and since. */
  failedBefore: boolean;
  failedSince: boolean;
}

/** Failures that are retried together. */
class Group {
  readonly failures = new Map<string, Failure>();
  dueAt = Infinity;
  /** The retry under way. */
  retry: { number: number; startedAt: number } | null = null;

  constructor(readonly backoff: Backoff) {}
}

/**
 * The paths that did not land at one destination. Whatever the cause, the retry is a new comparison of that path,
 * after a delay that grows. A first setback is often a passing race, so it is retried soon and not told, and it
 * holds barriers. One that has been reported holds up nothing.
 */
export class Retries {
  serial = 0;
  readonly #recent = new Group(new Backoff(25, 500));
  readonly #reported = new Group(new Backoff(500, 4000));
  #reports = 0;

  constructor(private readonly report: (message: string) => void) {}

  /** How many paths wait for a retry. */
  get size(): number {
    let size = 0;
    for (const { failures } of [this.#recent, this.#reported]) {
      for (const { isBeingRetried } of failures.values()) {
        size += Number(!isBeingRetried);
      }
    }
    return size;
  }

  /** One of those that were reported, and a guard's if there is any. */
  get worst(): Setback | null {
    const { failures } = this.#reported;
    return failures.values().find(({ kind }) => kind === "guard") ??
      failures.values().next().value ?? null;
  }

  get dueAt(): number {
    return Math.min(this.#recent.dueAt, this.#reported.dueAt);
  }

  holdsUpTo(number: number): boolean {
    return anyUpTo(this.#recent.failures.values(), number);
  }

  /** Makes the recent failures at and below some paths hold the barriers from a number on. */
  expedite(paths: Set<string>, number: number): void {
    for (const failure of this.#recent.failures.values()) {
      if (topmostIn(paths, failure.path) !== undefined) {
        failure.number = Math.min(failure.number, number);
      }
    }
  }

  #find(path: string): Failure | undefined {
    return this.#recent.failures.get(path) ?? this.#reported.failures.get(path);
  }

  add(setback: Setback, now: number): void {
    const { path } = setback;
    for (let above = parentOf(path); above !== ""; above = parentOf(above)) {
      const around = this.#find(above);
      if (around?.isBeingRetried !== false) continue;
      // The folder's retry covers what is in it.
      around.number = Math.min(around.number, setback.number);
      return;
    }
    const old = this.#find(path);
    const isRace = setback.kind === "race";
    const wasReported = this.#reported.failures.has(path);
    // The first cause is the real one: a folder that will not go has a file in it that would not.
    const isEcho = old !== undefined &&
      (old.failedSince || isRace && old.failedBefore);
    const { kind, message } = isEcho ? old : setback;
    const failure: Failure = {
      path,
      kind,
      message,
      number: Math.min(setback.number, old?.number ?? Infinity),
      strays: setback.strays || (old?.strays ?? false),
      since: old?.since ?? now,
      serial: ++this.serial,
      isBeingRetried: false,
      failedBefore: old?.failedBefore ?? false,
      failedSince: !isRace || (old?.failedSince ?? false),
    };
    const counts = isRace
      ? now - failure.since >= PATIENCE_MS
      : failure.failedBefore;
    const isNews = wasReported ? !isRace && message !== old?.message : counts;
    if (isNews && this.#reports++ < MAX_REPORTS_A_BATCH) this.report(message);
    const group = counts || wasReported ? this.#reported : this.#recent;
    if (counts) this.#end(this.#recent, path);
    group.failures.set(path, failure);
    if (!group.retry && group.dueAt === Infinity) {
      group.dueAt = now + group.backoff.next();
    }
  }

  /** The path has landed, by a try that began when `serial` had this value. */
  succeeded(path: string, serial: number): void {
    if ((this.#find(path)?.serial ?? Infinity) > serial) return;
    this.#end(this.#recent, path);
    this.#end(this.#reported, path);
  }

  #end(group: Group, path: string): void {
    if (!group.failures.delete(path) || group.failures.size > 0) return;
    group.dueAt = Infinity;
    group.backoff.reset();
  }

  /** Begins the retries that are due, or with `all` every one. `latest` is the number of the latest change. */
  *begin(now: number, latest: number, all: boolean): Generator<Check> {
    for (const group of [this.#recent, this.#reported]) {
      if (group.failures.size === 0 || !all && now < group.dueAt) continue;
      let number = latest;
      for (const failure of group.failures.values()) {
        failure.isBeingRetried = true;
        failure.failedBefore ||= failure.failedSince;
        failure.failedSince = false;
        if (group === this.#recent) number = Math.min(number, failure.number);
      }
      group.dueAt = Infinity;
      group.retry = { number, startedAt: now };
      for (const { path, strays } of group.failures.values()) {
        yield { path, strays, number };
      }
    }
  }

  /** Ends the retries whose work has run out. What did not fail again is over. */
  conclude(now: number, hasWorkUpTo: (number: number) => boolean): void {
    for (const group of [this.#recent, this.#reported]) {
      const { retry } = group;
      if (!retry || hasWorkUpTo(retry.number)) continue;
      group.retry = null;
      for (const { path, isBeingRetried } of group.failures.values()) {
        if (isBeingRetried) this.#end(group, path);
      }
      if (group.failures.size === 0) continue;
      // Sending much to a full disk again and again must not take up the link.
      const lastTryMs = group === this.#reported ? now - retry.startedAt : 0;
      group.dueAt = now + Math.max(group.backoff.next(), 2 * lastTryMs);
    }
  }

  /** Tells of the failures that were too many to name. */
  sumUp(): void {
    const unnamed = this.#reports - MAX_REPORTS_A_BATCH;
    if (unnamed > 0) this.report(`${unnamed} more paths are not synced`);
    this.#reports = 0;
  }
}

export const NOT_DELETED = "it cannot be deleted at the destination: ";
export const IN_THE_WAY =
  "it keeps changing at the destination, or something there is in its way. It is tried again until that ends";

export function notSynced(path: string, cause: string): string {
  return `${path || "."} is not synced: ${cause}`;
}
