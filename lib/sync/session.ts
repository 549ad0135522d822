import type { Condition } from "../system/condition.ts";
import { nextTurn } from "../system/slices.ts";
import type { Change } from "../tree/entry.ts";
import { parentOf } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import type { Applied } from "../wire/methods.ts";
import { Backlog } from "./backlog.ts";
import type { Channel } from "./channel.ts";
import { compare } from "./compare.ts";
import type { ChangeKind, Progress } from "./reports.ts";
import { Failures } from "./failures.ts";
import type { Plan } from "./plan.ts";
import { Sender } from "./sender.ts";
import { type Source, sweepInterval } from "../source/source.ts";
import { Tally } from "./tally.ts";

/**
 * A removal waits until the source has been free of removals for this long. It may be half of a save or of a
 * move, or the beginning of the whole source going away. In unending churn it waits the longer time.
 */
const REMOVAL_REST_MS = 100;
const MAX_REMOVAL_WAIT_MS = 5000;
/** A lull in a flood is not its end, or actions would run on half a branch. An endless one is cut into such lengths. */
const MAX_FLOOD_MS = 10_000;
const STANDBY_POLL_MS = 200;
const MIN_SURVEY_INTERVAL_MS = 10_000;

export interface SessionHost {
  /** Notified by anyone who changes what a session may do. */
  wakeUp: Condition;
  isPaused(): boolean;
  /** Counts the requests for a comparison of everything. */
  checksWanted(): number;
  confirmed(path: string, change: ChangeKind): void;
  tell(type: "notice" | "error", message: string): void;
  /** Everything has landed, but for what has failed for now. */
  caughtUp(tally: Tally): void;
}

/** The life of one open channel: sends what is dirty, compares what is in doubt, and retries what failed. */
export class Session {
  /** The request for a comparison that was last met. */
  checked = -1;
  readonly #backlog: Backlog;
  readonly #failures: Failures;
  readonly #sender: Sender;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  /** Null when caught up. */
  #tally: Tally | null = new Tally();
  /** While a comparison runs: the paths that changed meanwhile, about which it knows nothing. */
  #overtaken: Set<string> | null = null;
  #trashed: Applied["trashed"] | null = null;
  #collectUntil = 0;
  #surveyAt = Infinity;
  #tidying: "due" | "under way" | "done" = "due";
  #isOnStandby = false;

  constructor(
    private readonly source: Source,
    private readonly channel: Channel,
    private readonly host: SessionHost,
    signal: AbortSignal,
  ) {
    this.#signal = AbortSignal.any([signal, this.#stop.signal]);
    this.#backlog = new Backlog(source.config.delete);
    this.#failures = new Failures((message) => host.tell("error", message));
    this.#sender = new Sender(source, channel, this.#backlog, this.#signal, {
      awaitRoom: () =>
        host.wakeUp.until(
          () => channel.hasRoom(false) && !this.isHeld,
          this.#signal,
        ),
      confirmed: (path, change) => {
        this.#working.add(path, change);
        this.#failures.putOnTrial(path);
        if (change) host.confirmed(path, change);
      },
      progressed: (bytes) => void (this.#working.bytes += bytes),
      failed: (path, cause, isPassing) => this.#fail(path, cause, isPassing),
      trashed: (trashed) =>
        void (this.#trashed = {
          ...this.#trashed ?? trashed,
          count: (this.#trashed?.count ?? 0) + trashed.count,
        }),
      answered: () => host.wakeUp.notify(),
      broke: (error) => this.#stop.abort(error),
    });
    source.subscribe((change) => this.note(change), this.#signal);
  }

  get #working(): Tally {
    return this.#tally ??= new Tally();
  }

  /** Paths that the destination has not confirmed. */
  get pending(): number {
    const { doubts, size } = this.#backlog;
    return size + doubts.size - Number(doubts.has("")) +
      this.#sender.unconfirmed + this.#failures.size;
  }

  get isCaughtUp(): boolean {
    return this.#tally === null;
  }

  get isHeld(): boolean {
    return this.host.isPaused() || this.#isOnStandby;
  }

  get failure(): string | null {
    return this.#failures.example;
  }

  get progress(): Progress | null {
    const tally = this.#tally;
    const { entries, bytes } = this.#backlog.total;
    if (!tally || entries === 0) return null;
    return {
      work: "sync",
      files: tally.confirmed,
      totalFiles: Math.max(entries, tally.confirmed),
      bytes: tally.bytes,
      totalBytes: Math.max(bytes, tally.bytes),
      startedAt: tally.startedAt,
    };
  }

  note(change: Change | null): void {
    if (change) {
      const now = performance.now();
      if (!this.#tally) {
        this.#collectUntil = now + this.source.config.collectDelayMs;
      }
      this.#tally ??= new Tally();
      this.#backlog.note(change, now);
      if (change.before !== change.after || change.after?.kind !== "folder") {
        this.#overtaken?.add(change.path);
      }
      this.#failures.putOnTrial(change.path);
    }
    this.host.wakeUp.notify();
  }

  /** Compares everything, for the guards to judge before `run`. */
  async survey(checksum: boolean, findMoves: boolean): Promise<Plan> {
    const wanted = this.host.checksWanted();
    const plan = await this.#compare([""], checksum, findMoves);
    this.checked = wanted;
    return plan;
  }

  async #compare(
    paths: string[],
    checksum: boolean,
    findMoves: boolean,
  ): Promise<Plan> {
    this.#overtaken = new Set();
    const plan = await compare(this.source, this.channel, paths, {
      checksum,
      findMoves,
      signal: this.#signal,
    });
    if (paths[0] === "") {
      this.#surveyAt = performance.now() +
        sweepInterval(this.source.tree.size, MIN_SURVEY_INTERVAL_MS);
      this.#tidying = "due";
    }
    return plan;
  }

  #adopt({ findings, errors, notices, departures }: Plan): void {
    const overtaken = this.#overtaken ?? new Set();
    const isNews = (path: string): boolean => {
      if (overtaken.size === 0) return true;
      for (let each = path; each !== ""; each = parentOf(each)) {
        if (overtaken.has(each)) return false;
      }
      return true;
    };
    this.#overtaken = null;
    if (findings.length > 0) this.#tally ??= new Tally();
    for (const { identity, path } of departures) {
      this.#backlog.noteDeparture(identity, path);
    }
    for (const { path, job, isLast } of findings) {
      if (!isNews(path)) continue;
      if (isLast) this.#backlog.addLast(path, job, performance.now());
      else this.#backlog.add(path, job, this.source.tree.at(path));
    }
    for (const { path, cause } of errors) {
      if (isNews(path)) this.#fail(path, cause, false);
    }
    for (const notice of notices) this.host.tell("notice", notice);
  }

  #fail(path: string, cause: string, isPassing: boolean): void {
    const tally = this.#working;
    if (this.#failures.add(path, cause, isPassing, performance.now())) {
      tally.isIncomplete = true;
    }
  }

  /** Carries out the first plan and all that follows. It ends only by throwing: the signal's reason, or what broke. */
  async run(plan: Plan): Promise<never> {
    this.#adopt(plan);
    try {
      while (true) {
        const wait = this.#step(performance.now());
        if (wait > 0) await this.host.wakeUp.wait(this.#signal, wait);
        else await nextTurn();
        this.#signal.throwIfAborted();
      }
    } finally {
      this.#stop.abort();
      this.#tellOfTrash();
    }
  }

  /** Does the most pressing thing. Returns how long there is nothing more to do, unless it is woken. */
  #step(now: number): number {
    const { channel } = this;
    const backlog = this.#backlog;
    if (this.#checkStandby()) return STANDBY_POLL_MS;
    if (this.isHeld) return Infinity;
    const isCheckWanted = this.host.checksWanted() > this.checked;
    if (now < this.#collectUntil && !isCheckWanted) {
      return this.#collectUntil - now;
    }
    if (backlog.hasPuts) {
      if (!channel.hasRoom(backlog.hasUrgent)) return Infinity;
      this.#sender.send(backlog.take(!channel.hasRoom(false)));
      if (backlog.hasPuts) return 0;
    }
    const removalWait = this.#removalWait(now);
    if (removalWait <= 0 && channel.hasRoom(false) && this.source.isThere()) {
      const isQuiet = now - this.source.lastRemovalAt >= REMOVAL_REST_MS;
      this.#sender.send(
        backlog.takeLast(isQuiet ? Infinity : now - REMOVAL_REST_MS),
      );
      return 0;
    }
    const wait = removalWait > 0 ? removalWait : Infinity;
    if (this.#overtaken !== null || backlog.hasMoves || removalWait <= 0) {
      return wait;
    }
    return Math.min(wait, this.#review(now, isCheckWanted));
  }

  /** With nothing to send: compares what is due, or else concludes. Returns how long until that is worth another try. */
  #review(now: number, isCheckWanted: boolean): number {
    const { doubts, lastSince } = this.#backlog;
    if (isCheckWanted || now >= this.#surveyAt) doubts.add("");
    if (isCheckWanted || now >= this.#failures.dueAt) {
      for (const path of this.#failures.retry(now)) doubts.add(path);
    }
    if (doubts.size > 0) {
      this.#resolveDoubts();
      return Infinity;
    }
    if (
      lastSince === null && this.#sender.unconfirmed === 0 &&
      !this.source.isScanning
    ) {
      const tally = this.#tally;
      const floodEnd = tally && !tally.isAwaited
        ? Math.min(this.source.flood.endsAt, tally.start + MAX_FLOOD_MS)
        : now;
      if (now < floodEnd) return floodEnd - now;
      this.#conclude(now);
    }
    return Math.max(1, Math.min(this.#surveyAt, this.#failures.dueAt) - now);
  }

  #checkStandby(): boolean {
    const { standbyFile } = this.source.config;
    const isOnStandby = standbyFile !== null && statOf(standbyFile) !== null;
    if (isOnStandby === this.#isOnStandby) return isOnStandby;
    if (isOnStandby) {
      this.host.tell("notice", `nothing is sent while ${standbyFile} exists`);
    }
    this.#isOnStandby = isOnStandby;
    this.host.wakeUp.notify();
    return isOnStandby;
  }

  #removalWait(now: number): number {
    const since = this.#backlog.lastSince;
    if (since === null) return Infinity;
    const latest = since + MAX_REMOVAL_WAIT_MS;
    return (this.source.isScanning
      ? latest
      : Math.min(latest, this.source.lastRemovalAt + REMOVAL_REST_MS)) - now;
  }

  /** Saves go on being sent meanwhile. */
  #resolveDoubts(): void {
    const { doubts } = this.#backlog;
    const isWhole = doubts.has("");
    const paths = [...doubts];
    const wanted = this.host.checksWanted();
    doubts.clear();
    this.#compare(isWhole ? [""] : paths, false, isWhole).then((plan) => {
      this.#adopt(plan);
      if (isWhole && wanted > this.checked) {
        this.checked = wanted;
        this.#working.isAwaited = true;
      }
      this.host.wakeUp.notify();
    }).catch((error) => this.#stop.abort(error));
  }

  #conclude(now: number): void {
    const failures = this.#failures.size;
    this.#failures.conclude(now);
    // The end of a failure is news, even when nothing had to be sent for it.
    if (this.#failures.size < failures) this.#tally ??= new Tally();
    if (this.#failures.isUndecided) return;
    if (this.#tidying === "due") {
      this.#tidying = "under way";
      this.channel.call("tidy", {}).then(() => {
        if (this.#tidying === "under way") this.#tidying = "done";
        this.host.wakeUp.notify();
      }, (error) => this.#stop.abort(error));
    }
    if (this.#tidying !== "done") return;
    const tally = this.#tally;
    if (!tally) return;
    this.#tally = null;
    this.#backlog.resetTotal();
    this.#tellOfTrash();
    this.host.caughtUp(tally);
  }

  #tellOfTrash(): void {
    if (!this.#trashed) return;
    const { count, examples, folder } = this.#trashed;
    const names = examples.join(", ") +
      (count > examples.length ? ` and ${count - examples.length} more` : "");
    this.#trashed = null;
    this.host.tell(
      "notice",
      `moved to the trash, because sicksync had not written what was there: ${names} (in ${folder}; see "sicksync trash list")`,
    );
  }
}
