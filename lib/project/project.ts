import { basename } from "node:path";
import {
  modeOf,
  onlyPulls,
  type ProjectConfig,
  pulls,
} from "../config/project_config.ts";
import { patternFor } from "../filter/glob.ts";
import { createFilter } from "../filter/project_filter.ts";
import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { describeFileError, unlessRefused } from "../system/file_errors.ts";
import { Turns } from "../system/turns.ts";
import type { Stat } from "../tree/stat.ts";
import type { CommandLine } from "../wire/command.ts";
import { Destination, type ProjectContext } from "./destination.ts";
import { Pauses } from "./pauses.ts";
import type { Disputes, ProjectStatus } from "./events.ts";
import type { Links } from "../transport/links.ts";
import { shellQuote } from "../transport/shell_quote.ts";
import { type OpenRound, openRound, type Purpose } from "./round.ts";
import type { Resolution, RunOptions } from "./run_options.ts";
import { type Source, sourceRootStat } from "../source/source.ts";
import { isRemembered, rememberSource } from "./source_id.ts";

const SOURCE_POLL_MS = 250;

export interface FlushOptions {
  /** Only these targets. */
  on?: string[];
  /** Whether both sides are compared in full as well. By default a mirror's are. */
  compares?: boolean;
  /** Also wait for the actions, and fail if one does. */
  actions?: boolean;
  /** Only the destinations that are pulled from, of which there need be none. */
  pulled?: boolean;
}

/** One source and its destinations. It never prints: all that it has to say goes to `options.report`. */
export class Project {
  readonly #wakeUp = new Condition();
  readonly #stop = new AbortController();
  readonly #context: ProjectContext;
  #destinations: Destination[] = [];
  /** A round lasts while the source's folder and the configuration stay the same. */
  #round = new AbortController();
  #open: OpenRound | null = null;
  /** `--send-withheld` covers what was withheld before the start, and nothing later. */
  #isFirstRound = true;
  #running: Promise<ExitCode> | null = null;
  #isOver = false;
  /** How often the source was looked for in vain. */
  #misses = 0;
  readonly #pauses = new Pauses();

  constructor(
    private config: ProjectConfig,
    private readonly options: RunOptions,
    links: Links,
  ) {
    this.#context = {
      options,
      links,
      localTurns: new Turns(),
      isPaused: (target) => this.#pauses.has(target),
      onProgress: () => this.#wakeUp.notify(),
    };
    this.#adoptDestinations(options.yes);
  }

  get #source(): Source | null {
    return this.#open?.source ?? null;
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

  #start(purpose: Purpose): Promise<ExitCode> {
    return this.#running ??= this.#run(purpose).finally(() => {
      this.#isOver = true;
      for (const { pull } of this.#destinations) pull.close();
      this.#wakeUp.notify();
    });
  }

  async #run(purpose: Purpose): Promise<ExitCode> {
    while (!this.#stop.signal.aborted) {
      const round = this.#round = new AbortController();
      this.#adoptDestinations(false);
      const rootStat = await this.#awaitSource(purpose, round.signal);
      if (rootStat && await this.#runRound(rootStat, purpose, round)) {
        const outcomes = this.#destinations.map(({ outcome }) => outcome);
        return outcomes.includes(Exit.refused)
          ? Exit.refused
          : outcomes.includes(Exit.unsynced)
          ? Exit.unsynced
          : Exit.ok;
      }
    }
    return purpose === "watch" ? Exit.ok : Exit.unsynced;
  }

  /** Keeps the destinations that the configuration still names, with all that they remember. */
  #adoptDestinations(hasYes: boolean): void {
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
    for (const [key, { pull }] of old) if (!wanted.has(key)) pull.close();
    this.#destinations = [...wanted].map(([key, config]) =>
      old.get(key) ?? new Destination(config, this.#context, hasYes)
    );
  }

  /** Null when the round ends first. */
  async #awaitSource(
    purpose: Purpose,
    signal: AbortSignal,
  ): Promise<Stat | null> {
    const { source } = this.config;
    if (onlyPulls(this.config) && !signal.aborted) {
      makeSource(source, purpose === "verify" || this.options.dryRun);
    }
    let stat = signal.aborted ? null : sourceRootStat(source);
    if (stat || signal.aborted) return stat;
    if (!isRemembered(source)) throw noSuchSource(source);
    const gone = `the source ${source} is gone, so its copy is kept`;
    if (purpose !== "watch") {
      await Promise.all(
        this.#destinations.map((each) => each.undoDeletions(signal)),
      );
      throw new UserError(gone, "Mount or restore it.", Exit.refused);
    }
    const back = new AbortController();
    const halting = Promise.all(
      this.#destinations.map((each) =>
        each.halt(`${gone}. Syncing resumes when it is back`, back.signal)
      ),
    );
    while (!signal.aborted && !stat) {
      await Promise.allSettled([sleep(SOURCE_POLL_MS, signal)]);
      stat = sourceRootStat(source);
      if (!stat) this.#misses++;
      this.#wakeUp.notify();
    }
    back.abort();
    await halting;
    return signal.aborted ? null : stat;
  }

  /** Returns whether the destinations came to an end of their own. */
  async #runRound(
    rootStat: Stat,
    purpose: Purpose,
    round: AbortController,
  ): Promise<boolean> {
    const breakdowns: unknown[] = [];
    const { config } = this;
    rememberSource(config.source);
    const releases = this.options.sendsWithheld === true && this.#isFirstRound;
    this.#isFirstRound = false;
    const open = this.#open = openRound(
      config,
      purpose,
      rootStat,
      { ...this.options, releases },
      round.signal,
      {
        report: this.options.report,
        onLost: (error) => {
          if (round.signal.aborted) return;
          if (error !== undefined && sourceRootStat(config.source)) {
            breakdowns.push(error);
          }
          for (const { burst } of this.#destinations) burst.noteSourceLost();
          round.abort();
        },
      },
    );
    const { source } = open;
    source.subscribe(
      (change) => change === null && this.#wakeUp.notify(),
      round.signal,
    );
    await Promise.all(this.#destinations.map((each) => each.run(open)));
    // In a hub, what has come from one destination has yet to reach those that were done before it.
    if (
      purpose === "once" && this.#destinations.length > 1 && open.hasPulled() &&
      !round.signal.aborted
    ) {
      await Promise.allSettled([source.catchUp(false)]);
      await Promise.all(
        this.#destinations.filter(({ admission }) => admission.wasGranted).map((
          each,
        ) => each.run(open)),
      );
    }
    const wasCut = round.signal.aborted;
    round.abort();
    this.#open = null;
    if (breakdowns.length > 0) throw breakdowns[0];
    return !wasCut;
  }

  status(): ProjectStatus {
    const { alias, source } = this.config;
    const withheld = this.#open?.countWithheld();
    return {
      alias,
      source,
      destinations: this.#destinations.map((destination) =>
        destination.status()
      ),
      ...withheld ? { withheld } : {},
    };
  }

  /** How each destination has ended. Null for one that has not. */
  outcomes(): { target: string; outcome: ExitCode | null }[] {
    return this.#destinations.map(({ config, outcome }) => ({
      target: config.target,
      outcome,
    }));
  }

  #chosen(on: string[] | undefined): Destination[] {
    return this.#destinations.filter(({ config }) =>
      on?.includes(config.target) ?? true
    );
  }

  /**
   * Resolves to true when everything written before the call is on the destinations, whatever is written later.
   * False when something has failed, or the signal aborts.
   */
  async flush(
    options: FlushOptions = {},
    signal: AbortSignal = this.#stop.signal,
  ): Promise<boolean> {
    while (!this.#isOver && !signal.aborted) {
      const [result] = await Promise.allSettled([
        this.#flushRound(options, signal),
      ]);
      if (result.status === "fulfilled") return result.value;
    }
    return false;
  }

  /** Rejects when the round ends first. */
  async #flushRound(
    options: FlushOptions,
    signal: AbortSignal,
  ): Promise<boolean> {
    const misses = this.#misses;
    await this.#wakeUp.until(
      () =>
        this.#isOver || this.#misses > misses ||
        this.#source?.signal.aborted === false,
      signal,
    );
    const source = this.#source;
    if (!source) return false;
    const either = AbortSignal.any([signal, source.signal]);
    const isPulled = ({ config }: Destination): boolean =>
      pulls(this.config, config);
    const chosen = this.#chosen(options.on).filter((each) =>
      !options.pulled || isPulled(each)
    );
    if (options.pulled && chosen.length === 0) return true;
    const compares = ({ config }: Destination): boolean =>
      options.compares ?? modeOf(this.config, config) === "mirror";
    await unlessAborted(source.catchUp(!chosen.some(compares)), either);
    if (chosen.length > 1 && chosen.some(isPulled)) {
      // In a hub, what was written at one destination has to come here first.
      await Promise.all(
        chosen.filter(isPulled).map((each) => each.flush(false, either)),
      );
      await unlessAborted(source.catchUp(true), either);
    }
    const results = await Promise.all(
      chosen.map(async (each) =>
        await each.flush(compares(each), either) &&
        (!options.actions ||
          await each.actions.done(either) &&
            (!isPulled(each) || await each.flush(false, either)))
      ),
    );
    return chosen.length > 0 && results.every(Boolean) &&
      source.problems.size === 0;
  }

  /** Resolves when what has landed so far has had its actions, or the run has ended. */
  async actionsDone(): Promise<void> {
    const running = this.#destinations.filter(({ outcome }) =>
      outcome === null
    );
    await Promise.allSettled(
      running.map(({ actions }) => actions.done(this.#stop.signal)),
    );
  }

  disputes(on?: string[]): Disputes[] {
    return this.#chosen(on).map((each) => each.disputes());
  }

  /** Settles conflicts in a project that is watching. Throws a UserError for a destination that is not connected. */
  async resolve(
    resolution: Resolution,
    on?: string[],
    signal = this.#stop.signal,
  ): Promise<void> {
    for (const each of this.#chosen(on)) await each.resolve(resolution, signal);
  }

  /** The user's yes to whatever guards hold now. */
  consent(on?: string[]): void {
    for (const each of this.#chosen(on)) each.consent();
  }

  sendWithheld(): void {
    this.#open?.releaseWithheld();
  }

  /** A line for a command at a destination. Null when the project has no such target. */
  commandLine(target: string): CommandLine | null {
    return this.#chosen([target])[0]?.commandLine() ?? null;
  }

  /** Resolves when no change waits anywhere and the actions have ended. */
  idle(): Promise<void> {
    return this.#wakeUp.until(() =>
      this.#isOver ||
      (this.#source?.isAtRest ?? false) &&
        this.#destinations.every(({ isIdle }) => isIdle)
    );
  }

  /** During a pause changes are still noticed, and they are sent after it. */
  setPaused(isPaused: boolean, on?: string[]): void {
    this.#pauses.set(isPaused, on);
    for (const destination of this.#destinations) destination.wake();
  }

  /** Goes on under another configuration. When that cannot be used it rejects, and the old one stays. */
  async reload(config: ProjectConfig): Promise<void> {
    if (JSON.stringify(config) === JSON.stringify(this.config)) return;
    createFilter(config.rules);
    if (
      !sourceRootStat(config.source) && !isRemembered(config.source) &&
      !onlyPulls(config)
    ) {
      throw noSuchSource(config.source);
    }
    if (scopeOf(config) !== scopeOf(this.config)) {
      for (const { admission } of this.#destinations) admission.hasYes = false;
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

/** What decides which files a sync would destroy. A yes was given for these as they were. */
function scopeOf(config: ProjectConfig): string {
  const { excludes, rsyncRules, clsyncRules, useGitignore, gitView } =
    config.rules;
  const rules = [excludes, rsyncRules, clsyncRules].map((list) =>
    list.map(({ text }) => text)
  );
  return JSON.stringify([
    config.source,
    config.mode,
    config.delete,
    config.pull,
    config.conflicts,
    rules,
    useGitignore,
    gitView,
  ]);
}

/** Makes the folder that a pull goes into. */
function makeSource(source: string, isReadOnly: boolean): void {
  if (sourceRootStat(source)) return;
  if (isReadOnly) {
    throw new UserError(
      `there is no folder ${source} to compare with`,
      "Make it, or pull into it first.",
    );
  }
  try {
    Deno.mkdirSync(source, { recursive: true });
  } catch (error) {
    throw new UserError(
      `${source} cannot be made: ${describeFileError(error)}`,
      "Name another folder to pull into.",
    );
  }
}

function noSuchSource(source: string): UserError {
  if (unlessRefused(() => Deno.statSync(source).isFile)) {
    const only = shellQuote(`!${patternFor(basename(source))}`);
    return new UserError(
      `the source ${source} is a file, and sicksync syncs folders`,
      `To sync only that file, name its folder and add --exclude '/*' --exclude ${only}.`,
    );
  }
  return new UserError(
    `the source ${source} does not exist, or is not a folder that can be read`,
    "Check the path.",
  );
}
