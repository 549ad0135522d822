import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import { DialError } from "../transport/ssh/dial_error.ts";
import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import { describeError, Exit, type ExitCode } from "../system/errors.ts";
import type { Turns } from "../system/turns.ts";
import type { Change } from "../tree/entry.ts";
import { CallError } from "../wire/messages.ts";
import { Actions, type Stage } from "./actions.ts";
import { Admission } from "./admission.ts";
import type { Channel } from "../sync/channel.ts";
import type {
  DestinationState,
  DestinationStatus,
  Progress,
} from "./events.ts";

import type { Links } from "../transport/links.ts";
import { reportPlan } from "./preview.ts";
import type { RunOptions } from "./run_options.ts";
import { Session } from "../sync/session.ts";
import type { Source } from "../source/source.ts";
import { describeSource } from "./source_id.ts";
import type { Tally } from "../sync/tally.ts";

export type Mode = "watch" | "once" | "verify";

const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 4000;
/** A single pass whose link drops is taken up again so many times. */
const MAX_DROPS = 3;
/** How long a receiver is given to clean up after unfinished work. */
const CLOSE_MS = 700;
/** While offline, paths are only counted, and no further than this. */
const MAX_COUNTED = 100_000;

/** What a destination shares with the others of its project. */
export interface ProjectContext {
  options: RunOptions;
  links: Links;
  localTurns: Turns;
  isPaused(): boolean;
  /** Something that `status` or a waiter depends on has changed. */
  onProgress(): void;
}

/** One destination of a project, through all its connections. It goes at its own pace. */
export class Destination {
  /** The exit code, once it has given up or a single pass is over. */
  outcome: ExitCode | null = null;
  readonly #sender = crypto.randomUUID();
  readonly #wakeUp = new Condition();
  readonly #actions = new Actions();
  readonly #admission: Admission;
  /** Paths that changed with no session to take them, and changes that no comparison could find again. */
  readonly #missed = new Set<string>();
  readonly #unstamped = new Map<string, Change>();
  #source: Source | null = null;
  #session: Session | null = null;
  #trouble:
    | { state: "offline" | "halted"; reason: string; isRefusal: boolean }
    | null = null;
  #upload: Progress | null = null;
  #told = "";
  #checksWanted = 0;
  #lastLatencyMs: number | null = null;
  #hasSynced = false;

  constructor(
    readonly config: DestinationConfig,
    private readonly context: ProjectContext,
  ) {
    this.#admission = new Admission(config.target, context.options);
  }

  get #state(): DestinationState {
    const session = this.#session;
    if (this.#trouble) return this.#trouble.state;
    if (this.context.isPaused() || session?.isHeld) return "paused";
    return !session
      ? "connecting"
      : session.isCaughtUp
      ? "watching"
      : "syncing";
  }

  status(): DestinationStatus {
    const unsent = this.#hasSynced
      ? this.#missed.size
      : this.#source?.tree.size ?? 0;
    return {
      target: this.config.target,
      state: this.#state,
      pending: this.#session?.pending ??
        (this.outcome === Exit.ok ? 0 : unsent),
      lastError: this.#trouble?.reason ?? this.#session?.failure ??
        this.#source?.problems.example ?? null,
      refused: this.#trouble?.isRefusal ?? false,
      lastLatencyMs: this.#lastLatencyMs,
      progress: this.#session?.progress ?? this.#upload,
    };
  }

  /** Asks for a comparison of everything. The result says, once that has landed, whether all is well. */
  check(): () => boolean | null {
    const wanted = ++this.#checksWanted;
    this.#wakeUp.notify();
    return () => {
      const session = this.#session;
      if (this.outcome !== null) return this.outcome === Exit.ok;
      return session?.isCaughtUp && session.checked >= wanted
        ? session.failure === null
        : null;
    };
  }

  get isIdle(): boolean {
    return this.outcome !== null ||
      (this.#session?.isCaughtUp ?? false) && !this.#actions.isRunning;
  }

  /** Takes note of a pause or its end. */
  wake(): void {
    this.#wakeUp.notify();
    this.#tellState();
  }

  /** Shows it as halted for the project's own reason, until it is run again. */
  halt(reason: string): void {
    this.#setTrouble("halted", reason, true);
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

  /** Syncs a source until there is an `outcome` or the source's signal aborts. Never rejects. */
  async run(source: Source<ProjectConfig>, mode: Mode): Promise<void> {
    const { signal } = source;
    this.#source = source;
    this.outcome = this.#trouble = null;
    this.#tellState();
    source.subscribe((change) => this.#note(change), signal);
    let delay = FIRST_RETRY_MS;
    for (let drops = 0; this.outcome === null && !signal.aborted;) {
      const startedAt = performance.now();
      try {
        this.outcome = await this.#attempt(source, mode);
      } catch (error) {
        if (signal.aborted) break;
        const isDrop = this.#admission.wasGranted ||
          error instanceof CallError && error.kind === "reopen";
        const mayRetry = mode === "watch" || isDrop && ++drops <= MAX_DROPS;
        this.outcome = this.#judgeFailure(error, mayRetry);
        if (this.outcome !== null) break;
        if (performance.now() - startedAt > MAX_RETRY_MS) {
          delay = FIRST_RETRY_MS;
        }
        await Promise.allSettled([sleep(delay, signal)]);
        delay = Math.min(MAX_RETRY_MS, 2 * delay);
      }
    }
    this.context.onProgress();
  }

  #note(change: Change | null): void {
    if (change?.why === "unstamped") this.#unstamped.set(change.path, change);
    const isOfFolder = change?.before === change?.after;
    if (
      change && !isOfFolder && !this.#session && this.#missed.size < MAX_COUNTED
    ) this.#missed.add(change.path);
  }

  /** Shows a failure, and returns the exit code unless it is to be tried again. */
  #judgeFailure(error: unknown, mayRetry: boolean): ExitCode | null {
    const reason = describeError(error);
    if (error instanceof CallError && error.kind === "refused") {
      this.#setTrouble("halted", reason, true);
      // What was fine before may well come back, as a disk that is mounted again does.
      return mayRetry && this.#admission.wasGranted ? null : Exit.refused;
    }
    const isFinal = error instanceof DialError && !error.retry;
    this.#setTrouble(isFinal ? "halted" : "offline", reason, false);
    return mayRetry && !isFinal ? null : Exit.unsynced;
  }

  /** One channel, from the login to its end. */
  async #attempt(source: Source<ProjectConfig>, mode: Mode): Promise<ExitCode> {
    const channel = await this.context.links.open(this.config.host, {
      onRoom: () => this.#wakeUp.notify(),
      onStale: () => void this.check(),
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
    }, source.signal).finally(() => this.#upload = null);
    const over = new AbortController();
    const signal = AbortSignal.any([source.signal, channel.lost, over.signal]);
    try {
      return await unlessAborted(
        this.#sync(source, channel, mode, signal),
        signal,
      );
    } finally {
      const wasBusy = !this.isIdle && this.#session !== null;
      over.abort();
      this.#session = null;
      const closing = channel.close();
      if (wasBusy) await Promise.race([closing, sleep(CLOSE_MS)]);
    }
  }

  async #sync(
    source: Source<ProjectConfig>,
    channel: Channel,
    mode: Mode,
    signal: AbortSignal,
  ): Promise<ExitCode> {
    const { options } = this.context;
    const { target, path } = this.config;
    const readOnly = mode === "verify" || options.dryRun;
    const opened = await channel.call("open", {
      root: path,
      source: describeSource(source.root, source.tree.root.identity),
      sender: this.#sender,
      readOnly,
      mayDelete: source.config.delete,
    }).catch((error) => rethrowFor(`${path} cannot be opened`, error));
    await source.ready;
    const onWait = mode === "watch"
      ? (reason: string): void => this.halt(reason)
      : null;
    if (!readOnly) {
      await this.#admission.checkSource(source, opened, signal, onWait);
    }

    const finished = Promise.withResolvers<ExitCode>();
    const session = this.#newSession(
      source,
      channel,
      signal,
      (code) => mode === "once" && finished.resolve(code),
    );
    const checksum = mode === "verify" || options.checksum && !this.#hasSynced;
    const plan = await session.survey(checksum, !readOnly);
    if (readOnly) {
      return reportPlan(
        plan,
        source,
        target,
        mode === "verify" ? "verify" : "dry run",
        options.report,
      );
    }

    await this.#admission.checkPlan(plan, opened, signal);
    await channel.call("accept", { mode: source.tree.root.mode })
      .catch((error) =>
        rethrowFor(`${opened.root} cannot be written to`, error)
      );
    signal.throwIfAborted();
    this.#admission.wasGranted = true;
    this.#trouble = null;
    this.#session = session;
    this.#missed.clear();
    for (const change of this.#unstamped.values()) {
      if (source.tree.at(change.path) === change.after) session.note(change);
    }
    this.#tellState();
    return await Promise.race([session.run(plan), finished.promise]);
  }

  /** `onIdle` is called whenever everything has landed and the actions have run. */
  #newSession(
    source: Source<ProjectConfig>,
    channel: Channel,
    signal: AbortSignal,
    onIdle: (code: ExitCode) => void,
  ): Session {
    const { options: { report, verbose }, localTurns } = this.context;
    const { target, host } = this.config;
    const { config } = source;
    let isComplete = true;
    const stage: Stage = {
      config,
      target,
      host: host?.hostname ?? target,
      endpoint: channel,
      localTurns,
      signal,
      report,
      hasLanded: () => session.isCaughtUp && isComplete,
      onRest: () => {
        const isWell = session.failure === null && source.problems.size === 0 &&
          !this.#actions.hasFailed;
        if (session.isCaughtUp && !signal.aborted) {
          onIdle(isWell ? Exit.ok : Exit.unsynced);
        }
        this.context.onProgress();
      },
    };
    const session: Session = new Session(source, channel, {
      wakeUp: this.#wakeUp,
      isPaused: this.context.isPaused,
      checksWanted: () => this.#checksWanted,
      confirmed: (path, change) => {
        this.#actions.note(path, config);
        if (verbose) report({ type: "change", target, change, path });
      },
      tell: (type, message) => report({ type, target, message }),
      caughtUp: (tally) => {
        // A batch with a new failure in it has not landed. An old failure does not hold up later batches.
        if (
          tally.isIncomplete || tally.changed + tally.deleted > 0 ||
          session.failure === null
        ) isComplete = !tally.isIncomplete;
        this.#caughtUp(tally);
        this.#actions.proceed(stage);
      },
    }, signal);
    return session;
  }

  #caughtUp(tally: Tally): void {
    const { changed, deleted, bytes, milliseconds, paths } = tally;
    const first = !this.#hasSynced;
    this.#hasSynced = true;
    this.#unstamped.clear();
    if (changed + deleted > 0 || first && !tally.isIncomplete) {
      this.#lastLatencyMs = milliseconds;
      this.context.options.report({
        type: "synced",
        target: this.config.target,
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
