import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import type { Source } from "../source/source.ts";
import { Backoff } from "../sync/backoff.ts";
import type { Channel } from "../sync/channel.ts";
import { Session, type SessionHost } from "../sync/session.ts";
import type { Tally } from "../sync/tally.ts";
import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import { describeError, Exit, type ExitCode } from "../system/errors.ts";
import type { Turns } from "../system/turns.ts";
import type { Links } from "../transport/links.ts";
import { DialError } from "../transport/ssh/dial_error.ts";
import { CallError } from "../wire/messages.ts";
import type { Args } from "../wire/methods.ts";
import { Actions, type Stage } from "./actions.ts";
import { Admission } from "./admission.ts";
import { DeletionBurst } from "./deletion_burst.ts";
import type {
  DestinationState,
  DestinationStatus,
  Progress,
} from "./events.ts";
import { Missed } from "./missed.ts";
import { Patience } from "./patience.ts";
import { policyOf } from "./policy.ts";
import { reportPlan } from "./preview.ts";
import type { RunOptions } from "./run_options.ts";
import { describeSource } from "./source_id.ts";
import { Standby } from "./standby.ts";

export type Purpose = "watch" | "once" | "verify";

const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 4000;
/** How long a receiver is given to clean up after unfinished work. */
const CLOSE_MS = 700;

/** What a destination shares with the others of its project. */
export interface ProjectContext {
  options: RunOptions;
  links: Links;
  localTurns: Turns;
  isPaused(): boolean;
  /** Something that `status` or a waiter depends on has changed. */
  onProgress(): void;
}

/** A source under one configuration. */
export interface Round {
  source: Source;
  config: ProjectConfig;
  purpose: Purpose;
}

/** A session that has passed the guards, and the signal of its end. */
interface Connection {
  session: Session;
  signal: AbortSignal;
}

/** One destination of a project, through all its connections. It goes at its own pace. */
export class Destination {
  /** The exit code, once it has given up or a single pass is over. */
  outcome: ExitCode | null = null;
  readonly actions = new Actions();
  readonly admission: Admission;
  readonly burst = new DeletionBurst();
  readonly #sender = crypto.randomUUID();
  readonly #wakeUp = new Condition();
  readonly #missed = new Missed();
  readonly #standby = new Standby((notice) => {
    if (notice) this.#tell("notice", notice);
    this.#wakeUp.notify();
  });
  #source: Source | null = null;
  #connection: Connection | null = null;
  #trouble:
    | { state: "offline" | "halted"; reason: string; isRefusal: boolean }
    | null = null;
  #upload: Progress | null = null;
  #told = "";
  #lastLatencyMs: number | null = null;
  #hasSynced = false;
  /** Of the last try: whether it reached a receiver, and what it left to send if it got as far as sending. */
  #wasReached = false;
  #remaining: number | null = null;

  constructor(
    readonly config: DestinationConfig,
    private readonly context: ProjectContext,
    hasYes: boolean,
  ) {
    this.admission = new Admission(config.target, hasYes, context.options);
  }

  get #state(): DestinationState {
    if (this.#trouble) return this.#trouble.state;
    if (this.context.isPaused() || this.#standby.isOn) return "paused";
    if (!this.#connection) return "connecting";
    return this.#connection.session.isCaughtUp ? "watching" : "syncing";
  }

  status(): DestinationStatus {
    const session = this.#connection?.session;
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
      refused: this.#trouble?.isRefusal ?? failure?.kind === "guard",
      lastLatencyMs: this.#lastLatencyMs,
      progress: session?.progress ?? this.#upload,
    };
  }

  /**
   * Resolves, when all that the source has published is here or has failed, to whether all is well. It waits
   * for a connection, and first compares everything.
   */
  async flush(signal: AbortSignal): Promise<boolean> {
    while (true) {
      await this.#wakeUp.until(
        () =>
          this.outcome !== null || this.#connection?.signal.aborted === false,
        signal,
      );
      if (!this.#connection || this.outcome !== null) {
        return this.outcome === Exit.ok;
      }
      const { session } = this.#connection;
      session.compareAll(true);
      const either = AbortSignal.any([signal, this.#connection.signal]);
      const [passed] = await Promise.allSettled([
        unlessAborted(session.barrier(), either),
      ]);
      signal.throwIfAborted();
      if (passed.status === "rejected") continue;
      this.burst.end();
      return session.failure === null;
    }
  }

  get isIdle(): boolean {
    return this.outcome !== null ||
      (this.#connection?.session.isCaughtUp ?? false) && this.actions.isIdle;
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
    isRefusal: boolean,
  ): void {
    this.#trouble = { state, reason, isRefusal };
    this.#tellState();
  }

  #tellState(): void {
    const state = this.#state;
    const reason = this.#trouble?.reason;
    if (this.#told !== state + reason) {
      this.context.options.report({
        type: "state",
        target: this.config.target,
        state,
        reason,
      });
    }
    this.#told = state + reason;
    this.context.onProgress();
  }

  /** While there is no source: undoes what its removal deleted, and shows it as halted until it is run again. */
  async halt(reason: string | null, signal: AbortSignal): Promise<void> {
    const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
    while (!signal.aborted) {
      const [tried] = await Promise.allSettled([this.#putBack(signal)]);
      if (reason === null) {
        if (tried.status === "fulfilled") return;
        return this.#tell(
          "error",
          `what was deleted cannot be put back: ${
            describeError(tried.reason)
          }. See "sicksync trash list --deleted"`,
        );
      }
      this.#setTrouble("halted", reason, true);
      if (!this.burst.isOwed) return;
      await Promise.allSettled([sleep(backoff.next(), signal)]);
    }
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
      (change) =>
        change && this.#missed.note(change, this.#connection !== null),
      signal,
    );
    const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
    const patience = purpose === "watch" ? null : new Patience();
    while (this.outcome === null && !signal.aborted) {
      const startedAt = performance.now();
      try {
        this.outcome = await this.#attempt(round);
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

  /** Shows a failure, and returns the exit code unless it is to be tried again. A watching client has no `patience` to lose. */
  #judgeFailure(error: unknown, patience: Patience | null): ExitCode | null {
    const reason = describeError(error);
    if (error instanceof CallError && error.kind === "refused") {
      this.#setTrouble("halted", reason, true);
      // What was fine before may well come back, as a disk that is mounted again does.
      return !patience && this.admission.wasGranted ? null : Exit.refused;
    }
    const isFinal = error instanceof DialError && !error.retry;
    this.#setTrouble(isFinal ? "halted" : "offline", reason, false);
    if (isFinal) return Exit.unsynced;
    if (!patience) return null;
    const isDrop = this.admission.wasGranted ||
      this.#wasReached &&
        !(error instanceof CallError && error.kind === "failed");
    if (!isDrop) return Exit.unsynced;
    const verdict = patience.afterTry(this.#remaining);
    if (verdict === null) return null;
    this.#tell("error", verdict);
    return Exit.unsynced;
  }

  #openChannel(signal: AbortSignal): Promise<Channel> {
    return this.context.links.open(this.config.host, {
      onRoom: () => this.#wakeUp.notify(),
      onStale: () => this.#connection?.session.compareAll(false),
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
  async #attempt(round: Round): Promise<ExitCode> {
    this.#remaining = null;
    await this.#putBack(round.source.signal);
    const channel = await this.#openChannel(round.source.signal);
    const over = new AbortController();
    const signal = AbortSignal.any([
      round.source.signal,
      channel.lost,
      over.signal,
    ]);
    try {
      return await unlessAborted(this.#sync(round, channel, signal), signal);
    } finally {
      const session = this.#connection?.session;
      const wasBusy = session && !this.isIdle;
      this.#remaining = session?.remaining ?? null;
      for (const path of session?.unconfirmed() ?? []) {
        this.#missed.unconfirmed.add(path);
      }
      over.abort();
      this.#connection = null;
      const closing = channel.close();
      if (wasBusy) await Promise.race([closing, sleep(CLOSE_MS)]);
    }
  }

  async #sync(
    round: Round,
    channel: Channel,
    signal: AbortSignal,
  ): Promise<ExitCode> {
    const { source, config, purpose } = round;
    const { admission, context: { options } } = this;
    const { target, path } = this.config;
    const readOnly = purpose === "verify" || options.dryRun;
    const policy = policyOf(config);
    const request: Args<"open"> = {
      root: path,
      source: describeSource(source.root, source.rootStat),
      sender: this.#sender,
      readOnly,
      policy,
    };
    const opened = await channel.call("open", request)
      .catch((error) => rethrowFor(`${path} cannot be opened`, error));
    this.#wasReached = true;
    await source.ready;
    if (!readOnly && policy.deletes) {
      const onWait = (reason: string): void =>
        this.#setTrouble("halted", reason, true);
      await admission.checkSource(
        source,
        opened,
        signal,
        purpose === "watch" ? onWait : null,
      );
    }

    const finished = Promise.withResolvers<ExitCode>();
    const onIdle = (code: ExitCode): void =>
      void (purpose === "once" && finished.resolve(code));
    const session = this.#newSession(round, channel, request, signal, onIdle);
    const plan = await session.survey({
      // A reconnect is nobody's request to clear the destination of what was made there.
      strays: !this.#hasSynced || !opened.known?.coversStrays,
      checksum: purpose === "verify" || options.checksum && !this.#hasSynced,
      findMoves: !readOnly,
      acceptsLosses: admission.isForced,
      unconfirmed: this.#missed.unconfirmed,
    });
    if (readOnly) {
      return reportPlan(
        plan,
        source,
        target,
        purpose === "verify" ? "verify" : "dry run",
        options.report,
      );
    }

    await admission.checkPlan(plan, opened, signal);
    const coversStrays = policy.deletesStrays &&
      (policy.deletes || (opened.known?.coversStrays ?? false));
    await channel.call("accept", { mode: source.tree.root.mode, coversStrays })
      .catch((error) =>
        rethrowFor(`${opened.root} cannot be written to`, error)
      );
    signal.throwIfAborted();
    if (opened.wasReplaced) {
      this.#tell(
        "notice",
        `${opened.root} was removed or replaced since the last sync, and is filled anew`,
      );
    }
    admission.wasGranted = true;
    this.#trouble = null;
    this.#connection = { session, signal };
    this.#missed.paths.clear();
    session.start(plan);
    for (const change of this.#missed.unstamped.values()) {
      if (source.tree.at(change.path) === change.after) session.note(change);
    }
    this.wake();
    return await Promise.race([session.run(), finished.promise]);
  }

  /** `onIdle` is called whenever everything has landed and the actions have run. */
  #newSession(
    { source, config }: Round,
    channel: Channel,
    request: Args<"open">,
    signal: AbortSignal,
    onIdle: (code: ExitCode) => void,
  ): Session {
    const { options, options: { report }, localTurns } = this.context;
    const { target, host } = this.config;
    const stage: Stage = {
      config,
      target,
      host: host?.hostname ?? target,
      endpoint: channel,
      localTurns,
      signal,
      report,
      hasLanded: () => session.isCaughtUp,
      onRest: () => {
        const { failure } = session;
        const isWell = !failure && source.problems.size === 0 &&
          !this.actions.hasFailed;
        if (session.isCaughtUp && this.actions.isIdle && !signal.aborted) {
          onIdle(
            isWell
              ? Exit.ok
              : failure?.kind === "guard"
              ? Exit.refused
              : Exit.unsynced,
          );
        }
        this.context.onProgress();
      },
    };
    const sessionHost: SessionHost = {
      policy: request.policy,
      collectDelayMs: config.collectDelayMs,
      wakeUp: this.#wakeUp,
      now: () => performance.now(),
      heldFor: () =>
        this.#standby.check(config.standbyFile) ||
        (this.context.isPaused() ? Infinity : 0),
      beforeDeleting: async () => {
        await options.reloadConfig?.();
        this.burst.note(request);
      },
      confirmed: (path, change) => {
        this.actions.note(path, change, config);
        if (options.verbose) report({ type: "change", target, change, path });
      },
      tell: (type, message) => this.#tell(type, message),
      landed: (tally) => {
        this.#landed(tally, session);
        this.actions.proceed(stage);
      },
    };
    const session: Session = new Session(source, channel, sessionHost, signal);
    return session;
  }

  #landed(tally: Tally, session: Session): void {
    const { changed, deleted, bytes, paths } = tally;
    const first = !this.#hasSynced;
    this.#hasSynced = true;
    if (session.pending === 0) this.#missed.clear();
    if (changed + deleted > 0 || first && !session.failure) {
      const milliseconds = this.#lastLatencyMs = tally.milliseconds(
        performance.now(),
      );
      const { target } = this.config;
      this.context.options.report({
        type: "synced",
        target,
        first,
        changed,
        deleted,
        bytes,
        milliseconds,
        paths,
      });
    }
    this.#tellState();
  }
}

/** Names the subject of a receiver's plain failure, which says only what went wrong. */
function rethrowFor(subject: string, error: unknown): never {
  if (!(error instanceof CallError) || error.kind !== "failed") throw error;
  throw new CallError("failed", `${subject}: ${error.message}`);
}
