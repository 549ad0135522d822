import type { DestinationConfig } from "../config/project_config.ts";
import type { Source } from "../source/source.ts";
import { Backoff } from "../sync/backoff.ts";
import type { Channel } from "../sync/channel.ts";
import type { Session } from "../sync/session.ts";
import type { Tally } from "../sync/tally.ts";
import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import {
  describeError,
  Exit,
  type ExitCode,
  UserError,
} from "../system/errors.ts";
import type { Turns } from "../system/turns.ts";
import type { Links } from "../transport/links.ts";
import { DialError, InstallError } from "../transport/dial_error.ts";
import { CallError } from "../wire/messages.ts";
import { Actions } from "./actions.ts";
import { Admission } from "./admission.ts";
import { Attempt, type AttemptHost } from "./attempt.ts";
import { DeletionBurst } from "./deletion_burst.ts";
import type {
  DestinationState,
  DestinationStatus,
  Disputes,
  Progress,
} from "./events.ts";
import { openCommandLine } from "./command_line.ts";
import type { CommandLine } from "../wire/command.ts";
import { Missed, type Totals } from "./missed.ts";
import { Patience } from "./patience.ts";
import { PullState } from "./pull_state.ts";
import type { Round } from "./round.ts";
import type { Resolution, RunOptions } from "./run_options.ts";
import { Standby } from "./standby.ts";

const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 4000;
/** How long a receiver is given to clean up after unfinished work. */
const CLOSE_MS = 700;

/** An outage is told once, however its cause is worded from one try to the next. */
type TroubleKind = "refusal" | "outage" | "fault";

/** What a destination shares with the others of its project. */
export interface ProjectContext {
  options: RunOptions;
  links: Links;
  localTurns: Turns;
  isPaused(target: string): boolean;
  /** Something that `status` or a waiter depends on has changed. */
  onProgress(): void;
}

/** One destination of a project, through all its connections. It goes at its own pace. */
export class Destination {
  /** The exit code, once it has given up or a single pass is over. */
  outcome: ExitCode | null = null;
  readonly actions = new Actions();
  readonly admission: Admission;
  readonly burst = new DeletionBurst();
  readonly pull: PullState;
  readonly #wakeUp = new Condition();
  readonly #missed = new Missed();
  readonly #standby = new Standby((notice) => {
    if (notice) this.#tell("notice", notice);
    this.#wakeUp.notify();
  });
  readonly #host: AttemptHost;
  #source: Source | null = null;
  #attempt: Attempt | null = null;
  #trouble:
    | { state: "offline" | "halted"; reason: string; kind: TroubleKind }
    | null = null;
  #upload: Progress | null = null;
  #told = "";
  #lastLatencyMs: number | null = null;
  #hasSynced = false;
  /** How often a guard has said no. */
  #refusals = 0;
  #commands = 0;

  constructor(
    readonly config: DestinationConfig,
    private readonly context: ProjectContext,
    hasYes: boolean,
  ) {
    this.admission = new Admission(config.target, hasYes, context.options);
    this.pull = new PullState(
      config,
      context.options.report,
      context.onProgress,
    );
    this.#host = {
      ...context,
      config,
      sender: crypto.randomUUID(),
      wakeUp: this.#wakeUp,
      actions: this.actions,
      admission: this.admission,
      burst: this.burst,
      missed: this.#missed,
      pull: this.pull,
      hasSynced: () => this.#hasSynced,
      runsCommand: () => this.#commands > 0,
      heldFor: (file) =>
        this.#standby.check(file) ||
        (context.isPaused(config.target) ? Infinity : 0),
      tell: (type, message) => this.#tell(type, message),
      onHalt: (reason) => this.#setTrouble("halted", reason, "refusal"),
      onStart: () => {
        this.#trouble = null;
        this.#missed.paths.clear();
        this.wake();
      },
      onLanded: (tally, session) => this.#landed(tally, session),
    };
  }

  get #session(): Session | null {
    return this.#attempt?.session ?? null;
  }

  get #state(): DestinationState {
    if (this.#trouble) return this.#trouble.state;
    if (this.context.isPaused(this.config.target) || this.#standby.isOn) {
      return "paused";
    }
    if (!this.#session) return "connecting";
    return this.#session.isCaughtUp ? "watching" : "syncing";
  }

  status(): DestinationStatus {
    const session = this.#session;
    const unsent = this.#hasSynced
      ? this.#missed.paths.size
      : this.#source?.tree.size ?? 0;
    const failure = session?.failure;
    return {
      target: this.config.target,
      state: this.#state,
      pending: session?.pending ?? (this.outcome === Exit.ok ? 0 : unsent),
      lastError: this.#trouble?.reason ?? failure?.message ??
        this.#source?.problems.example ?? null,
      refused: this.#trouble
        ? this.#trouble.kind === "refusal"
        : failure?.kind === "guard",
      lastLatencyMs: this.#lastLatencyMs,
      progress: session?.progress ?? this.#upload,
      action: this.actions.status,
      conflicts: this.pull.conflicts.size,
    };
  }

  /**
   * Resolves, when all that the source has published is here or has failed, to whether all is well. It waits
   * for a connection, but not for a guard that refuses again. With `compares`, whatever differs at the destination is put right too.
   */
  async flush(compares: boolean, signal: AbortSignal): Promise<boolean> {
    const refusals = this.#refusals;
    while (true) {
      await this.#wakeUp.until(
        () =>
          this.outcome !== null || this.#refusals > refusals ||
          this.#session !== null && !this.#attempt?.signal.aborted,
        signal,
      );
      const attempt = this.#attempt;
      if (this.outcome !== null) return this.outcome === Exit.ok;
      if (this.#refusals > refusals) return false;
      if (!attempt?.session) continue;
      const { session } = attempt;
      if (compares) session.compareAll(true);
      const either = AbortSignal.any([signal, attempt.signal]);
      const [passed] = await Promise.allSettled([
        unlessAborted(session.barrier(), either),
      ]);
      signal.throwIfAborted();
      // What follows a refill is the connection that can bring something back.
      if (passed.status === "rejected" || attempt.refills && !session.failure) {
        await this.#wakeUp.until(() => this.#attempt !== attempt, signal);
        continue;
      }
      this.burst.end();
      this.pull.endBurst();
      return session.failure === null && this.pull.conflicts.size === 0;
    }
  }

  disputes(): Disputes {
    const { conflicts, deletions } = this.pull;
    return {
      target: this.config.target,
      conflicts: conflicts.paths,
      total: conflicts.size,
      held: deletions.paths,
      isConnected: this.#session !== null,
    };
  }

  /** Resolves when the conflicts have been settled or have failed to be. Rejects without a connection. */
  async resolve(
    { paths, keep }: Resolution,
    signal: AbortSignal,
  ): Promise<void> {
    const attempt = this.#attempt;
    const { target } = this.config;
    if (!attempt?.session || this.#state === "paused") {
      throw new UserError(
        `${target} is ${this.#state}, so nothing can be resolved there`,
        "Try again when it is syncing.",
        Exit.unsynced,
      );
    }
    using _winners = attempt.session.prefer(
      paths,
      keep === "local" ? "here" : "there",
    );
    attempt.session.check(paths);
    await unlessAborted(
      attempt.session.barrier(),
      AbortSignal.any([signal, attempt.signal]),
    );
  }

  /** The user's yes to what a guard holds now. */
  consent(): void {
    const held = this.pull.deletions.release();
    if (held.length > 0) this.#session?.check([""]);
    this.admission.consent();
  }

  /** A line for one command there. It counts as under way until the line is closed. */
  commandLine(): CommandLine {
    this.#commands++;
    return openCommandLine(
      this.config,
      this.context.links,
      () => {
        this.#commands--;
        this.#session?.noteCommandEnded();
      },
    );
  }

  get isIdle(): boolean {
    return this.outcome !== null ||
      (this.#session?.isCaughtUp ?? false) && this.actions.isIdle;
  }

  /** Takes note of a pause or its end. */
  wake(): void {
    this.#wakeUp.notify();
    this.#tellState();
  }

  #tell(type: "notice" | "error", message: string): void {
    this.context.options.report({ type, target: this.config.target, message });
  }

  #setTrouble(
    state: "offline" | "halted",
    reason: string,
    kind: TroubleKind,
  ): void {
    this.#trouble = { state, reason, kind };
    if (kind === "refusal") this.#refusals++;
    this.#wakeUp.notify();
    this.#tellState();
  }

  #tellState(): void {
    const state = this.#state;
    const reason = this.#trouble?.reason;
    const news = state + (this.#trouble?.kind === "outage" ? "" : reason);
    if (this.#told !== news) {
      this.context.options.report({
        type: "state",
        target: this.config.target,
        state,
        reason,
      });
    }
    this.#told = news;
    this.context.onProgress();
  }

  #landed(tally: Tally, session: Session): void {
    const { target } = this.config;
    const [sent, pulled] = this.#missed.takeTotals(tally);
    const first = !this.#hasSynced;
    this.#hasSynced = true;
    this.#missed.isFirstCopy = false;
    this.pull.noteLanded();
    if (session.pending === 0) this.#missed.clear();
    const tell = (
      totals: Totals,
      direction: { direction: "pull" } | null,
    ): void => {
      const { changed, deleted, bytes, milliseconds, paths } = totals;
      this.#lastLatencyMs = milliseconds;
      this.context.options.report({
        type: "synced",
        target,
        first,
        changed,
        deleted,
        bytes,
        milliseconds,
        paths,
        ...direction,
      });
    };
    const hasPulled = pulled.changed + pulled.deleted > 0;
    const isUpToDate = first && !hasPulled && !session.failure &&
      this.pull.conflicts.size === 0 && !this.#source?.problems.size;
    if (sent.changed + sent.deleted > 0 || isUpToDate) tell(sent, null);
    if (hasPulled) tell(pulled, { direction: "pull" });
    this.#tellState();
  }

  /** While there is no source: undoes what its removal deleted, and shows it as halted until it is run again. */
  async halt(reason: string, signal: AbortSignal): Promise<void> {
    const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
    while (!signal.aborted) {
      await Promise.allSettled([this.#putBack(signal)]);
      this.#setTrouble("halted", reason, "refusal");
      if (!this.burst.isOwed) return;
      await Promise.allSettled([sleep(backoff.next(), signal)]);
    }
  }

  /** The same for a single pass, which tries once. */
  async undoDeletions(signal: AbortSignal): Promise<void> {
    await this.#putBack(signal).catch((error) =>
      this.#tell(
        "error",
        `what was deleted cannot be put back: ${
          describeError(error)
        }. See "sicksync trash list --deleted"`,
      )
    );
  }

  async #putBack(signal: AbortSignal): Promise<void> {
    if (!this.burst.isOwed) return;
    const channel = await this.#openChannel(signal);
    try {
      const events = await unlessAborted(this.burst.putBack(channel), signal);
      for (const { type, message } of events) this.#tell(type, message);
    } finally {
      await Promise.race([channel.close(), sleep(CLOSE_MS)]);
    }
  }

  /** Syncs a source until there is an `outcome` or the source's signal aborts. Never rejects. */
  async run(round: Round): Promise<void> {
    const { source, source: { signal }, purpose } = round;
    this.#source = source;
    this.outcome = this.#trouble = null;
    this.#tellState();
    source.subscribe(
      (change) => change && this.#missed.note(change, this.#session !== null),
      signal,
    );
    const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
    const patience = purpose === "watch" ? null : new Patience();
    while (this.outcome === null && !signal.aborted) {
      const startedAt = performance.now();
      try {
        // With null, another attempt follows at once.
        this.outcome = await this.#try(round, patience);
      } catch (error) {
        if (signal.aborted) break;
        this.outcome = this.#judgeFailure(error, patience);
        if (this.outcome !== null) break;
        if (performance.now() - startedAt > MAX_RETRY_MS) backoff.reset();
        await Promise.allSettled([sleep(backoff.next(), signal)]);
      }
    }
    this.#wakeUp.notify();
    this.context.onProgress();
  }

  /** Shows a failure, and returns the exit code unless it is to be tried again. Only a single pass has `patience` to lose. */
  #judgeFailure(error: unknown, patience: Patience | null): ExitCode | null {
    const reason = describeError(error);
    if (error instanceof CallError && error.kind === "refused") {
      this.#setTrouble("halted", reason, "refusal");
      // What was fine before may well come back, as a disk that is mounted again does.
      return !patience && this.admission.wasGranted ? null : Exit.refused;
    }
    const isFinal = error instanceof DialError && !error.retry;
    const isOutage = !isFinal &&
      !(error instanceof CallError || error instanceof InstallError);
    this.#setTrouble(
      isFinal ? "halted" : "offline",
      reason,
      isOutage ? "outage" : "fault",
    );
    if (isFinal) return Exit.unsynced;
    if (!patience) return null;
    const isAnswer = error instanceof CallError && error.kind === "failed";
    if (!this.admission.wasGranted && (isAnswer || !patience.hasConnected)) {
      return Exit.unsynced;
    }
    const verdict = patience.afterTry();
    if (verdict === null) return null;
    this.#tell("error", verdict);
    return Exit.unsynced;
  }

  #openChannel(signal: AbortSignal): Promise<Channel> {
    return this.context.links.open(this.config, {
      onNotice: (message) => this.#tell("notice", message),
      onRoom: () => this.#wakeUp.notify(),
      onStale: () => this.#session?.compareAll(false),
      onUpload: (bytes, totalBytes) => {
        const startedAt = this.#upload?.startedAt ?? Date.now();
        this.#upload = {
          work: "upload",
          files: 0,
          totalFiles: 1,
          bytes,
          totalBytes,
          startedAt,
        };
      },
    }, signal).finally(() => this.#upload = null);
  }

  /** One channel, from the login to its end. */
  async #try(
    round: Round,
    patience: Patience | null,
  ): Promise<ExitCode | null> {
    await this.#putBack(round.source.signal);
    const channel = await this.#openChannel(round.source.signal);
    const over = new AbortController();
    const signal = AbortSignal.any([
      round.source.signal,
      channel.lost,
      over.signal,
    ]);
    const attempt = this.#attempt = new Attempt(
      this.#host,
      round,
      channel,
      signal,
    );
    try {
      return await unlessAborted(attempt.run(), signal);
    } finally {
      const { session } = attempt;
      const wasBusy = session && !this.isIdle;
      if (attempt.hasReachedReceiver) {
        patience?.noteConnection(session?.remaining ?? Infinity);
      }
      for (const path of session?.unconfirmed() ?? []) {
        this.#missed.unconfirmed.add(path);
      }
      if (session?.tally) this.#missed.carry(session.tally);
      over.abort();
      this.#attempt = null;
      this.#wakeUp.notify();
      const closing = channel.close();
      if (wasBusy) await Promise.race([closing, sleep(CLOSE_MS)]);
    }
  }
}
