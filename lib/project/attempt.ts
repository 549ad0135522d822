import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import type { Source } from "../source/source.ts";
import type { Channel } from "../sync/channel.ts";
import type { Plan } from "../sync/plan.ts";
import { Session, type SessionHost } from "../sync/session.ts";
import type { Tally } from "../sync/tally.ts";
import type { Condition } from "../system/condition.ts";
import { Exit, type ExitCode } from "../system/errors.ts";
import type { Turns } from "../system/turns.ts";
import { CallError } from "../wire/messages.ts";
import type { Args, Reply } from "../wire/methods.ts";
import type { Actions, Stage } from "./actions.ts";
import type { Admission } from "./admission.ts";
import type { DeletionBurst } from "./deletion_burst.ts";
import { OwedAction } from "./owed.ts";
import type { Missed } from "./missed.ts";
import { inPlaceTest, termsOf } from "./policy.ts";
import { reportPlan } from "./preview.ts";
import type { RunOptions } from "./run_options.ts";
import { describeSource } from "./source_id.ts";

export type Purpose = "watch" | "once" | "verify";

/** A source under one configuration. */
export interface Round {
  source: Source;
  config: ProjectConfig;
  purpose: Purpose;
}

/** What a destination keeps from one attempt to the next, and what it wants to hear of each. */
export interface AttemptHost {
  config: DestinationConfig;
  options: RunOptions;
  localTurns: Turns;
  /** Names this destination's client to receivers. */
  sender: string;
  wakeUp: Condition;
  actions: Actions;
  admission: Admission;
  burst: DeletionBurst;
  missed: Missed;
  hasSynced(): boolean;
  /** Whether a command of `sicksync run` is under way there. */
  runsCommand(): boolean;
  heldFor(standbyFile: string | null): number;
  tell(type: "notice" | "error", message: string): void;
  /** A guard waits for the source. */
  onHalt(reason: string): void;
  /** The guards have passed. */
  onStart(): void;
  onLanded(tally: Tally, session: Session): void;
  onProgress(): void;
}

/** One channel to a destination: opening it, the guards, and then a session with its actions. */
export class Attempt {
  /** Set once the guards have passed. */
  session: Session | null = null;
  hasReachedReceiver = false;
  readonly #request: Args<"open">;
  readonly #finished = Promise.withResolvers<ExitCode>();

  /** Everything ends when the signal aborts. */
  constructor(
    private readonly host: AttemptHost,
    private readonly round: Round,
    private readonly channel: Channel,
    readonly signal: AbortSignal,
  ) {
    this.#request = {
      root: host.config.path,
      source: describeSource(round.source.root, round.source.rootStat),
      sender: host.sender,
      readOnly: round.purpose === "verify" || host.options.dryRun,
      ...termsOf(round.config, host.config),
    };
  }

  /** Resolves at the end of a single pass. A watching one ends only by throwing. */
  async run(): Promise<ExitCode> {
    const {
      host,
      host: { admission, options, missed },
      round: { source, purpose },
      signal,
    } = this;
    const { readOnly, policy } = this.#request;
    const opened = await this.channel.call("open", this.#request)
      .catch((error) =>
        rethrowFor(`${host.config.path} cannot be opened`, error)
      );
    this.hasReachedReceiver = true;
    await source.ready;
    if (!readOnly && policy.deletes) {
      await admission.checkSource(
        source,
        opened,
        signal,
        purpose === "watch" ? host.onHalt : null,
      );
    }
    const session = this.#newSession();
    // A reconnect is nobody's request to clear the destination of what was made there.
    const strays = !options.precedesCommand &&
      (!host.hasSynced() || !opened.known?.coversStrays);
    const plan = await session.survey({
      strays,
      checksum: purpose === "verify" || options.checksum && !host.hasSynced(),
      findMoves: !readOnly,
      acceptsLosses: admission.isForced,
      unconfirmed: missed.unconfirmed,
    });
    if (readOnly) {
      const kind = purpose === "verify" ? "verify" : "dry run";
      return reportPlan(plan, source, host.config.target, kind, options.report);
    }
    await this.#admit(plan, opened);
    const { config } = this.round;
    if (config.actions.onSyncDidFinish && !policy.deletesStrays) {
      host.actions.remember(new OwedAction(source.root, host.config.target));
    }
    this.session = session;
    session.start(plan);
    for (const change of missed.unstamped.values()) {
      if (source.tree.at(change.path) === change.after) session.note(change);
    }
    host.onStart();
    return await Promise.race([session.run(), this.#finished.promise]);
  }

  async #admit(plan: Plan, opened: Reply<"open">): Promise<void> {
    const {
      host: { admission, options, missed, tell },
      round: { source },
      signal,
    } = this;
    const { deletes, deletesStrays } = this.#request.policy;
    await admission.checkPlan(plan, opened, source, signal);
    missed.isFirstCopy ||= opened.known === null;
    await this.channel.call("accept", {
      mode: source.tree.root.mode,
      coversStrays: deletesStrays &&
        (deletes && !options.precedesCommand ||
          (opened.known?.coversStrays ?? false)),
      isFirstCopy: missed.isFirstCopy,
      keepsSource: !deletes && admission.doubts(source, opened),
    }).catch((error) =>
      rethrowFor(`${opened.root} cannot be written to`, error)
    );
    signal.throwIfAborted();
    admission.wasGranted = true;
    if (opened.wasReplaced) {
      tell(
        "notice",
        `${opened.root} was removed or replaced since the last sync, and is filled anew`,
      );
    }
  }

  #newSession(): Session {
    const {
      host,
      host: { actions, options },
      round: { source, config, purpose },
      signal,
    } = this;
    const { report } = options;
    const { target } = host.config;
    const { policy } = this.#request;
    const stage: Stage = {
      config,
      target,
      host: host.config.host?.hostname ?? target,
      endpoint: this.channel,
      localTurns: host.localTurns,
      signal,
      report,
      isAwaited: purpose === "once",
      hasLanded: () => session.isCaughtUp,
      onRest: () => {
        if (
          purpose === "once" && session.isCaughtUp && actions.isIdle &&
          !signal.aborted
        ) {
          this.#finished.resolve(this.#outcome(session));
        }
        host.onProgress();
      },
    };
    const sessionHost: SessionHost = {
      policy,
      collectDelayMs: config.collectDelayMs,
      isInPlace: inPlaceTest(config, host.config),
      wakeUp: host.wakeUp,
      now: () => performance.now(),
      heldFor: () => host.heldFor(config.standbyFile),
      beforeDeleting: async () => {
        await options.reloadConfig?.();
        host.burst.note(this.#request);
      },
      isInUse: () =>
        host.runsCommand() || actions.isRunning && !policy.deletesStrays,
      confirmed: (path, change, isRepair) => {
        const stamp = isRepair ? source.tree.at(path)?.stamp : undefined;
        if (!actions.isEcho(path, stamp)) actions.note(path, change, config);
        if (options.verbose) report({ type: "change", target, change, path });
      },
      tell: host.tell,
      landed: (tally) => {
        host.onLanded(tally, session);
        actions.batchLanded(stage);
      },
    };
    const session: Session = new Session(
      source,
      this.channel,
      sessionHost,
      signal,
    );
    return session;
  }

  #outcome({ failure }: Session): ExitCode {
    if (failure?.kind === "guard") return Exit.refused;
    const isWell = !failure && this.round.source.problems.size === 0 &&
      (!this.host.actions.hasFailed || this.host.options.precedesCommand);
    return isWell ? Exit.ok : Exit.unsynced;
  }
}

/** Names the subject of a receiver's plain failure, which says only what went wrong. */
function rethrowFor(subject: string, error: unknown): never {
  if (!(error instanceof CallError) || error.kind !== "failed") throw error;
  throw new CallError("failed", `${subject}: ${error.message}`);
}
