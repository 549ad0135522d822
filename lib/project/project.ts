import type { ProjectConfig } from "../config/project_config.ts";
import { createFilter } from "../filter/project_filter.ts";
import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { Turns } from "../system/turns.ts";
import type { Stat } from "../tree/stat.ts";
import { Destination, type Mode, type ProjectContext } from "./destination.ts";
import type { ProjectStatus } from "./events.ts";
import type { Links } from "../transport/links.ts";
import type { RunOptions } from "./run_options.ts";
import { Source, sourceRootStat } from "../source/source.ts";
import { isRemembered, rememberSource } from "./source_id.ts";

const SOURCE_POLL_MS = 250;

/** One source and its destinations. It never prints: all that it has to say goes to `options.report`. */
export class Project {
  readonly #wakeUp = new Condition();
  readonly #stop = new AbortController();
  readonly #context: ProjectContext;
  #destinations: Destination[] = [];
  /** A round lasts while the source's folder and the configuration stay the same. */
  #round = new AbortController();
  #source: Source | null = null;
  #running: Promise<ExitCode> | null = null;
  #isOver = false;
  #isPaused = false;

  constructor(
    private config: ProjectConfig,
    private readonly options: RunOptions,
    links: Links,
  ) {
    this.#context = {
      options,
      links,
      localTurns: new Turns(),
      isPaused: () => this.#isPaused,
      onProgress: () => this.#wakeUp.notify(),
    };
    this.#adoptDestinations();
  }

  /** Syncs until `stop`, or until every destination has given up. Throws a UserError for a source that never was. */
  watch(): Promise<ExitCode> {
    return this.#start("watch");
  }

  /** One pass, with its actions. */
  once(): Promise<ExitCode> {
    return this.#start("once");
  }

  /** Compares both sides by content, reports each difference, and changes nothing. */
  verify(): Promise<ExitCode> {
    return this.#start("verify");
  }

  #start(mode: Mode): Promise<ExitCode> {
    return this.#running ??= this.#run(mode).finally(() => {
      this.#isOver = true;
      this.#wakeUp.notify();
    });
  }

  async #run(mode: Mode): Promise<ExitCode> {
    while (!this.#stop.signal.aborted) {
      const round = this.#round = new AbortController();
      this.#adoptDestinations();
      const rootStat = await this.#awaitSource(mode, round.signal);
      if (rootStat && await this.#runRound(rootStat, mode, round)) {
        const outcomes = this.#destinations.map(({ outcome }) => outcome);
        return outcomes.includes(Exit.refused)
          ? Exit.refused
          : outcomes.includes(Exit.unsynced)
          ? Exit.unsynced
          : Exit.ok;
      }
    }
    return mode === "watch" ? Exit.ok : Exit.unsynced;
  }

  /** Keeps the destinations that the configuration still names, with all that they remember. */
  #adoptDestinations(): void {
    const old = new Map(
      this.#destinations.map((
        destination,
      ) => [JSON.stringify(destination.config), destination]),
    );
    const wanted = new Map(
      this.config.destinations.map((
        config,
      ) => [JSON.stringify(config), config]),
    );
    this.#destinations = [...wanted].map(([key, config]) =>
      old.get(key) ?? new Destination(config, this.#context)
    );
  }

  /** Null when the round ends first. */
  async #awaitSource(mode: Mode, signal: AbortSignal): Promise<Stat | null> {
    const { source } = this.config;
    while (!signal.aborted) {
      const stat = sourceRootStat(source);
      if (stat) return stat;
      if (!isRemembered(source)) throw noSuchSource(source);
      const error = new UserError(
        `the source ${source} is gone, so nothing was deleted`,
        "Mount or restore it.",
        Exit.refused,
      );
      if (mode !== "watch") throw error;
      for (const destination of this.#destinations) {
        destination.halt(`${error.message}. Syncing resumes when it is back`);
      }
      await Promise.allSettled([sleep(SOURCE_POLL_MS, signal)]);
    }
    return null;
  }

  /** Returns whether the destinations came to an end of their own. */
  async #runRound(
    rootStat: Stat,
    mode: Mode,
    round: AbortController,
  ): Promise<boolean> {
    const breakdowns: unknown[] = [];
    rememberSource(this.config.source);
    const source = new Source(
      this.config,
      rootStat,
      mode === "watch" ? this.options.monitor : null,
      round.signal,
      {
        report: this.options.report,
        onLost: (error) => {
          if (
            error !== undefined && sourceRootStat(this.config.source)
          ) breakdowns.push(error);
          round.abort();
        },
      },
    );
    this.#source = source;
    source.subscribe(
      (change) => change === null && this.#wakeUp.notify(),
      round.signal,
    );
    await Promise.all(
      this.#destinations.map((destination) => destination.run(source, mode)),
    );
    const wasCut = round.signal.aborted;
    round.abort();
    this.#source = null;
    if (breakdowns.length > 0) throw breakdowns[0];
    return !wasCut;
  }

  status(): ProjectStatus {
    const { alias, source } = this.config;
    return {
      alias,
      source,
      destinations: this.#destinations.map((destination) =>
        destination.status()
      ),
    };
  }

  /**
   * Resolves to true when everything written before the call is on every destination. It trusts no event and
   * no earlier answer: both sides are looked at. False when something has failed, or the signal aborts.
   */
  async flush(signal: AbortSignal = this.#stop.signal): Promise<boolean> {
    while (!this.#isOver && !signal.aborted) {
      const [result] = await Promise.allSettled([this.#flushRound(signal)]);
      if (result.status === "fulfilled") return result.value;
    }
    return false;
  }

  /** Rejects when the round ends first. */
  async #flushRound(signal: AbortSignal): Promise<boolean> {
    await this.#wakeUp.until(
      () => this.#isOver || this.#source?.signal.aborted === false,
      signal,
    );
    const source = this.#source;
    if (!source) return false;
    const either = AbortSignal.any([signal, source.signal]);
    await unlessAborted(source.catchUp(), either);
    const checks = this.#destinations.map((destination) => destination.check());
    const results = new Map<number, boolean>();
    await this.#wakeUp.until(() => {
      for (const [index, check] of checks.entries()) {
        const result = results.get(index) ?? check();
        if (result !== null) results.set(index, result);
      }
      return results.size === checks.length;
    }, either);
    return ![...results.values()].includes(false) && source.problems.size === 0;
  }

  /** Resolves when no change waits anywhere and the actions have ended. */
  idle(): Promise<void> {
    return this.#wakeUp.until(() =>
      this.#isOver ||
      (this.#source?.isAtRest ?? false) &&
        this.#destinations.every(({ isIdle }) => isIdle)
    );
  }

  /** Changes are still noticed, and are sent after `resume`. */
  pause(): void {
    this.#setPaused(true);
  }

  resume(): void {
    this.#setPaused(false);
  }

  #setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    for (const destination of this.#destinations) destination.wake();
  }

  /** Looks at everything on both sides, in the background. */
  resync(): void {
    this.flush();
  }

  /** Goes on under another configuration. When that cannot be used it rejects, and the old one stays. */
  async reload(config: ProjectConfig): Promise<void> {
    if (JSON.stringify(config) === JSON.stringify(this.config)) return;
    createFilter(config.rules);
    if (!sourceRootStat(config.source) && !isRemembered(config.source)) {
      throw noSuchSource(config.source);
    }
    this.config = config;
    const round = this.#round;
    round.abort();
    if (this.#running) {
      await this.#wakeUp.until(() => this.#isOver || this.#round !== round);
    }
  }

  /** Resolves when the run has ended. Work under way is dropped, and leaves nothing half done. */
  async stop(): Promise<void> {
    this.#stop.abort();
    this.#round.abort();
    await Promise.allSettled([this.#running]);
  }
}

function noSuchSource(source: string): UserError {
  return new UserError(
    `the source ${source} does not exist, or is not a folder that can be read`,
    "Check the path.",
  );
}
