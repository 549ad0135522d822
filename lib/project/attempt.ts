import type { DestinationConfig } from "../config/project_config.ts";
import type { Channel } from "../sync/channel.ts";
import type { Policy } from "../sync/decide.ts";
import type { Pulling } from "../sync/pull/pulling.ts";
import type { Plan } from "../sync/plan.ts";
import { Session } from "../sync/session.ts";
import type { SessionHost } from "../sync/session_host.ts";
import type { Tally } from "../sync/tally.ts";
import type { Condition } from "../system/condition.ts";
import { Exit, type ExitCode } from "../system/errors.ts";
import type { Turns } from "../system/turns.ts";
import { readFolder } from "../tree/read_folder.ts";
import { CallError } from "../wire/messages.ts";
import type { Args, Reply } from "../wire/methods.ts";
import type { Actions, Stage } from "./actions.ts";
import type { Admission } from "./admission.ts";
import type { DeletionBurst } from "./deletion_burst.ts";
import { OwedAction } from "./owed.ts";
import type { Missed } from "./missed.ts";
import {
  inPlaceTest,
  policiesOf,
  policyOf,
  refillPolicy,
  termsOf,
} from "./policy.ts";
import { describeUnpulled, reportPlan } from "./preview.ts";
import { hostName } from "../transport/host.ts";
import type { PullState } from "./pull_state.ts";
import type { Round } from "./round.ts";
import type { RunOptions } from "./run_options.ts";
import { describeSource } from "./source_id.ts";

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
  pull: PullState;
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
  readonly #finished = Promise.withResolvers<ExitCode | null>();
  #policy: Policy;
  /** The destination of a two-way sync was replaced. It is filled from here before anything may come back. */
  refills = false;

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
      ...termsOf(round.config, host.config, round.source.settings.monitor),
    };
    this.#policy = policyOf(round.config, host.config);
  }

  /** Resolves at the end of a single pass, or with null when a new attempt is to follow at once. */
  async run(): Promise<ExitCode | null> {
    const {
      host,
      host: { admission, options, missed, pull },
      round: { source, purpose, config },
      signal,
    } = this;
    const { readOnly } = this.#request;
    const opened = await this.#open();
    await source.ready;
    const pulling = await this.#preparePulling(opened);
    const policy = this.#policy;
    if (!readOnly && policy.deletes && policy.to !== "here") {
      await admission.checkSource(
        source,
        opened,
        signal,
        purpose === "watch" ? host.onHalt : null,
      );
    }
    const session = this.#newSession(pulling);
    const { resolution } = options;
    using _winners = resolution &&
      session.prefer(
        resolution.paths,
        resolution.keep === "local" ? "here" : "there",
      );
    // A reconnect is nobody's request to clear the destination of what was made there.
    const strays = this.refills || !options.precedesCommand &&
        (!host.hasSynced() || !opened.known?.coversStrays);
    const plan = await session.survey({
      strays,
      checksum: purpose === "verify" || options.checksum && !host.hasSynced(),
      findMoves: !readOnly,
      acceptsLosses: admission.isForced ||
        purpose === "verify" && pulling !== null,
      unconfirmed: missed.unconfirmed,
    }, options.paths);
    if (!host.hasSynced() || !opened.known) {
      for (const notice of describeUnpulled(plan, policy, opened)) {
        host.tell("notice", notice);
      }
    }
    this.#warnOfSecondSource(opened);
    if (readOnly) {
      const kind = purpose === "verify" ? "verify" : "dry run";
      const policyAt = policiesOf(config, host.config, policy, source.filter);
      const code = reportPlan(
        plan,
        source,
        policyAt,
        host.config.target,
        kind,
        options.report,
      );
      return pull.deletions.isHolding ? Exit.refused : code;
    }
    await this.#admit(plan, opened);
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

  async #open(): Promise<Reply<"open">> {
    const opened = await this.channel.call("open", this.#request)
      .catch((error) =>
        rethrowFor(`${this.host.config.path} cannot be opened`, error)
      );
    this.hasReachedReceiver = true;
    if (opened.exists || this.#policy.to !== "here") return opened;
    throw new CallError(
      "refused",
      `there is no folder ${opened.root} to pull from, so nothing was changed here. Check the path`,
    );
  }

  /** Null when nothing is to come back on this connection. */
  async #preparePulling(opened: Reply<"open">): Promise<Pulling | null> {
    const { pull } = this.host;
    if (!this.#request.watch) {
      pull.forget();
      return null;
    }
    const pulling = await pull.open(this.round, opened, this.#request.readOnly);
    const { wasMet, isRefilling } = pulling.peer;
    this.refills = this.#policy.to === "both" &&
      (isRefilling || opened.wasReplaced || wasMet && !opened.known);
    if (!this.refills) return pulling;
    opened.wasReplaced = !opened.known;
    this.#policy = refillPolicy(this.#policy);
    return null;
  }

  /** On a command line, a second folder with files in it may well be meant as a second source. */
  #warnOfSecondSource(opened: Reply<"open">): void {
    const { source, config: { destinations, readFrom } } = this.round;
    if (
      opened.known || this.host.config.host || readFrom.length > 0 ||
      !destinations.at(-1)?.host || !opened.exists ||
      readFolder(opened.root).length === 0
    ) return;
    const targets = destinations.map(({ target }) => target);
    this.host.tell(
      "notice",
      `only the first path is a source: ${source.root} is copied to ${
        targets.join(" and to ")
      }. To send two folders, run sicksync once for each`,
    );
  }

  async #admit(plan: Plan, opened: Reply<"open">): Promise<void> {
    const {
      host: { admission, options, missed, pull, tell },
      round: { source },
      signal,
    } = this;
    const { deletes, deletesStrays } = this.#policy;

    await admission.checkPlan(plan, opened, source, signal);
    if (this.refills) pull.peer?.note("refilling");
    missed.isFirstCopy ||= opened.known === null;
    await this.channel.call("accept", {
      mode: source.tree.root.mode,
      coversStrays: deletesStrays &&
        (deletes && (!options.precedesCommand || this.refills) ||
          (opened.known?.coversStrays ?? false)),
      isFirstCopy: missed.isFirstCopy,
      keepsSource: !deletes && admission.looksUnmounted(source, opened),
      refills: this.refills,
    }).catch((error) =>
      rethrowFor(`${opened.root} cannot be written to`, error)
    );
    if (this.#policy.to === "both") pull.peer?.note("met");
    signal.throwIfAborted();
    admission.wasGranted = true;
    if (opened.wasReplaced && this.#policy.to !== "here") {
      tell(
        "notice",
        `${opened.root} was removed or replaced since the last sync, and is filled anew`,
      );
    }
    if (
      !opened.known && opened.exists && this.host.hasSynced() &&
      this.#policy.to === "there" && !deletesStrays
    ) {
      tell(
        "notice",
        `${opened.root} has lost its ledger, as in a new container, so files there that you had deleted now stay. "sicksync once -n --mode mirror" lists what only it has`,
      );
    }
  }

  #newSession(pulling: Pulling | null): Session {
    const {
      host,
      host: { actions, options },
      round: { source, config, purpose, feedback },
      signal,
    } = this;
    const { report } = options;
    const { target } = host.config;
    const policy = this.#policy;
    const stage: Stage = {
      config,
      target,
      host: host.config.host ? hostName(host.config.host) : target,
      endpoint: this.channel,
      localTurns: host.localTurns,
      signal,
      report,
      isAwaited: purpose === "once",
      hasLanded: () => session.isCaughtUp,
      around: async (side, depth, run) => {
        using _running = feedback?.during(side === "here" ? "" : target, depth);
        const code = await run();
        if (feedback) {
          await (side === "here" ? source.catchUp(true) : session.hear());
        }
        return code;
      },
      onRest: () => {
        if (session.isCaughtUp && actions.isIdle && !signal.aborted) {
          this.#rest(session);
        }
        host.onProgress();
      },
    };
    const sessionHost: SessionHost = {
      policy,
      policyAt: policiesOf(config, host.config, policy, source.filter),
      pulling,
      isRefill: this.refills,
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
        const depth = feedback ? feedback.depthOf(path, target) : 0;
        if (!actions.isEcho(path, stamp) && depth !== null) {
          actions.note(path, change, config, depth);
        }
        if (options.verbose) report({ type: "change", target, change, path });
      },
      pulled: (path, change) => {
        const depth = feedback ? feedback.depthOf(path, target) : 0;
        if (depth !== null) actions.notePulled(path, change, config, depth);
        if (options.verbose) {
          report({ type: "change", target, change, path, direction: "pull" });
        }
      },
      heard: (paths) => paths.forEach((path) => feedback?.note(target, path)),
      held: async () => {
        if (!this.#request.readOnly && await host.pull.putBack()) {
          session.check([""]);
        }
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

  /** All has landed, and the actions have run. */
  #rest(session: Session): void {
    if (this.refills && !session.failure) {
      this.host.pull.peer?.note("met");
      this.#finished.resolve(null);
    } else if (this.round.purpose === "once") {
      this.#finished.resolve(this.#outcome(session));
    }
  }

  #outcome({ failure }: Session): ExitCode {
    if (failure?.kind === "guard") return Exit.refused;
    const isWell = !failure && this.round.source.problems.size === 0 &&
      this.host.pull.conflicts.size === 0 &&
      (!this.host.actions.hasFailed || this.host.options.precedesCommand);
    return isWell ? Exit.ok : Exit.unsynced;
  }
}

/** Names the subject of a receiver's plain failure, which says only what went wrong. */
function rethrowFor(subject: string, error: unknown): never {
  if (!(error instanceof CallError) || error.kind !== "failed") throw error;
  throw new CallError("failed", `${subject}: ${error.message}`);
}
