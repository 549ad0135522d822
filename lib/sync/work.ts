import type { Change, Entry } from "../tree/entry.ts";
import { parentOf, topmostIn } from "../tree/paths.ts";
import { Backlog, CHANGED, NEW } from "./backlog.ts";
import { Checks, type Round } from "./checks.ts";
import type { PolicyAt } from "./compare_options.ts";
import type { Policy } from "./decide.ts";
import { LARGE_BYTES, Moves } from "./moves.ts";
import type { Plan } from "./plan.ts";
import { PullQueue } from "./pull/pull_queue.ts";
import { IN_THE_WAY, notSynced, Retries, type Setback } from "./retries.ts";
import { rulesStamp, type SourceView } from "./source_view.ts";
import { type Numbered, type Task, taskOf } from "./task.ts";

/** All that waits to be done for one destination, and how changes and findings turn into it. */
export class Work {
  /** The number of the latest change, or of the latest request for a comparison. */
  latest = 0;
  readonly backlog = new Backlog();
  readonly moves = new Moves();
  readonly checks = new Checks();
  /** Decided by the last comparison, in the order in which they have to go. */
  readonly removals = new Map<string, Task>();
  readonly pulls = new PullQueue();
  readonly retries: Retries;
  /** Folders whose contents may have been taken away. Nothing is done in them until a comparison allows it. */
  readonly #held = new Map<string, number>();
  /** While a comparison runs: the paths about which it may be out of date. */
  #unsettled: Set<string> | null = null;
  #comparedUpTo = 0;

  constructor(
    readonly source: SourceView,
    readonly policy: Policy,
    readonly policyAt: PolicyAt,
    private readonly now: () => number,
    reportError: (message: string) => void,
  ) {
    this.retries = new Retries(reportError);
  }

  get rules(): number {
    return rulesStamp(this.source, this.policy);
  }

  /** Everything but the retries. */
  *waiting(): Generator<Numbered & { path: string }> {
    yield* this.backlog.work();
    yield* this.checks.work();
    yield* this.moves.tasks.values();
    yield* this.removals.values();
    yield* this.pulls.work();
  }

  /** Takes in a change of the source. The destination is taken to have the baseline, which its receiver checks. */
  note({ path, before, after, why }: Change): void {
    const { backlog, checks, moves } = this;
    let number = ++this.latest;
    if (why === "unsure") return checks.add(path, number);
    if (after?.kind === "folder" && before === after) {
      const isCovered = backlog.get(path)?.job.do === "put" ||
        moves.tasks.has(path);
      if (!isCovered) backlog.add(path, CHANGED, number, after, true);
      return;
    }
    this.#unsettled?.add(path);
    const waiting = backlog.get(path);
    const wasNeverSent = waiting?.job.do === "put" && waiting.job.isNew ||
      moves.tasks.has(path);
    const removal = checks.removalAt(path);
    for (const earlier of [waiting, moves.tasks.get(path), removal]) {
      number = Math.min(number, earlier?.number ?? number);
    }
    moves.tasks.delete(path);
    const isPut = after && why !== "swapped" &&
      !this.#needsComparing(
        { path, before, after, why },
        removal !== undefined,
        wasNeverSent,
      );
    if (isPut) {
      // What was moved away from here waits for this removal's turn, and so does what was in a folder.
      if (after.kind !== "folder" && !moves.hasOrigin(path)) {
        checks.cancelRemoval(path);
      }
      const isNew = after.kind === "folder" || wasNeverSent ||
        !before && !removal;
      return backlog.add(path, isNew ? NEW : CHANGED, number, after, true);
    }
    backlog.remove(path);
    if (why === "swapped") this.#held.set(path, this.latest);
    if (after || why) return checks.add(path, number);
    if (before && !wasNeverSent && this.policy.deletes) {
      moves.noteRemoval(before, path);
    }
    checks.addRemoval(path, number, this.now());
  }

  /** For a folder that is in the way or has come back, and a large file that may only have been touched. */
  #needsComparing(
    { path, before, after, why }: Change & { after: Entry },
    wasRemoved: boolean,
    wasNeverSent: boolean,
  ): boolean {
    if (before?.kind === "folder") return true;
    if (why || wasNeverSent || this.moves.originOf(after, path) !== undefined) {
      return false;
    }
    if (after.kind === "folder") return wasRemoved;
    return after.size >= LARGE_BYTES &&
      (wasRemoved || before?.kind === "file" && before.size === after.size);
  }

  /** Whether a task lies in a folder that is held. That folder's comparison then stands in for it. */
  isHeld({ path, number }: Task): boolean {
    const held = topmostIn(this.#held, path);
    if (held !== undefined) this.checks.add(held, number);
    return held !== undefined;
  }

  fail(
    { path, job, number }: Task,
    cause: string,
    kind: Setback["kind"],
  ): void {
    // What is removed together is retried together, and is one error.
    const [key, strays] = job.do === "remove"
      ? [job.top, job.isStray]
      : [path, false];
    const message = notSynced(path, cause);
    this.retries.add({ path: key, number, strays, kind, message }, this.now());
  }

  /** The checks for the next comparison. One below a folder that is gone or held is of that folder. */
  takeRound(): Round | null {
    const { tree } = this.source;
    const widest = (path: string): string => {
      const { entry, next } = tree.above(path);
      return entry.kind === "folder" ? next : parentOf(next);
    };
    return this.checks.take((path) =>
      topmostIn(this.#held, path) ?? widest(path)
    );
  }

  /** Call as a comparison begins, and `adopt` with its result. */
  beginComparing(): void {
    const unsettled = this.#unsettled = new Set(this.checks.restingPaths());
    this.#comparedUpTo = this.latest;
    for (const path of this.moves.tasks.keys()) unsettled.add(path);
    for (const path of this.backlog.newFolders()) unsettled.add(path);
  }

  hasNewerChange(path: string): boolean {
    return this.#unsettled !== null &&
      topmostIn(this.#unsettled, path) !== undefined;
  }

  /**
   * Turns a plan into tasks. What it says of a path that has changed since is dropped, as that change has work of
   * its own. Returns those paths: their work has to be done before the round's barrier.
   */
  adopt(plan: Plan, round: Round): Set<string> {
    const { number, strays } = round;
    const unsettled = this.#unsettled ?? new Set<string>();
    const superseded = new Set<string>();
    const isCurrent = (path: string): boolean => {
      const changed = topmostIn(unsettled, path);
      if (changed !== undefined) superseded.add(changed);
      return changed === undefined;
    };
    this.#unsettled = null;
    this.#release(plan, round);
    for (const { identity, path } of plan.origins) {
      this.moves.noteOrigin(identity, path);
    }
    for (const { path, job, isLast } of plan.findings) {
      if (job.do === "pull" || !isCurrent(path)) continue;
      const entry = this.source.tree.at(path);
      const waiting = this.backlog.get(path)?.job;
      // A put that waits may know of a change that no stamp shows.
      const merged =
        waiting?.do === "put" && (job.do !== "put" || job === CHANGED)
          ? waiting
          : job;
      if (isLast) this.removals.set(path, taskOf(path, job, number));
      else this.backlog.add(path, merged, number, entry, false);
    }
    // These are decided anew when they land, so no later change outdates them.
    for (const last of [false, true]) {
      for (const { path, job, isLast } of plan.findings) {
        if (job.do === "pull" && isLast === last) {
          this.pulls.add(path, job, number);
        }
      }
    }
    const retry = (
      path: string,
      cause: string,
      kind: Setback["kind"],
    ): void => {
      // What is pulled may be left with no work: the later change may only be its own arrival.
      if (!isCurrent(path) && plan.compared.size === 0) return;
      this.retries.add({
        path,
        number,
        strays,
        kind,
        message: notSynced(path, cause),
      }, this.now());
    };
    for (const path of plan.unfinished) retry(path, IN_THE_WAY, "race");
    for (const { path, cause, isGuard } of plan.errors) {
      retry(path, cause, isGuard ? "guard" : "error");
    }
    return superseded;
  }

  /** Holds the folders that a plan found taken away, and lets go of the others that it looked at. */
  #release(plan: Plan, { paths }: Round): void {
    const compared = new Set(paths);
    const guarded = new Set(
      plan.errors.filter(({ isGuard }) => isGuard).map(({ path }) => path),
    );
    for (const [path, since] of this.#held) {
      if (
        since > this.#comparedUpTo || guarded.has(path) ||
        topmostIn(compared, path) === undefined
      ) continue;
      this.#held.delete(path);
      this.retries.succeeded(path, Infinity);
    }
    for (const path of guarded) {
      if (!this.#held.has(path)) this.#held.set(path, 0);
    }
  }
}
