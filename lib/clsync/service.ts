import { describeError } from "../system/errors.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { Backlog, type Delays } from "./backlog.ts";
import { Calls, type Means } from "./calls.ts";
import { Collector } from "./collector.ts";
import type { Instance } from "./instance.ts";
import type { Job } from "./job.ts";
import { LONGEST_WAIT_MS, Runner } from "./runner.ts";
import type { Values } from "./values.ts";

const MOST_AT_ONCE = 16;
const STANDBY_CHECK_MS = 250;
/** Even with no delay, the events of one save make one sync. */
const SHORTEST_COLLECT_MS = 10;
const NO_DELAYS: Delays = { normal: -Infinity, big: -Infinity };

/** Decides when to sync and when to stop. */
export class Service {
  readonly backlog: Backlog;
  readonly runner: Runner;
  readonly #collector: Collector;
  #lastBatchAt = -Infinity;
  #resyncWanted = false;
  #initialSyncDone = false;

  constructor(
    private readonly instance: Instance,
    private readonly means: Means,
  ) {
    const safe = instance.settings.values.text("threading") === "safe";
    this.backlog = new Backlog((change) =>
      safe && this.runner.isBusyWith(change)
    );
    this.#collector = new Collector(instance, this.backlog);
    this.runner = new Runner(
      instance,
      new Calls(instance, this.#collector, means),
    );
  }

  /** Sets the watches. */
  start(): void {
    if (!this.#values.isOn("only-initialsync")) this.#collector.start();
  }

  /** Resolves when it has stopped as asked, and rejects on a failure. No handler outlives it. */
  async run(): Promise<void> {
    const { instance } = this;
    try {
      this.#initialSyncDone = this.#values.isOn("skip-initialsync") ||
        await this.#syncEverything();
      if (!this.#values.isOn("only-initialsync")) {
        await this.#follow();
        await this.#finish();
      }
    } catch (reason) {
      instance.halt(reason);
      instance.status = "terminating";
      await instance.wakeUp.until(() => this.runner.running.size === 0);
      if (typeof instance.halted.reason !== "string") {
        throw instance.halted.reason;
      }
    } finally {
      this.#collector.stop();
    }
    if (this.#collector.rootFailure) throw this.#collector.rootFailure;
    instance.status = "exiting";
    await this.#hook("exit-hook");
  }

  /** Asks for another initial sync. */
  resync(): void {
    this.#resyncWanted = true;
    this.instance.wakeUp.notify();
  }

  /** Asks to sync what has been collected, and exit. */
  quit(): void {
    this.instance.quitting = true;
    this.#collector.drain();
    if (
      !this.#values.isOn("sync-on-quit") && !this.#values.text("pre-exit-hook")
    ) {
      this.#collector.stop();
    }
    this.instance.wakeUp.notify();
  }

  /** Reads the rules again. Faulty ones leave the old in force. */
  reloadRules(): void {
    const { instance } = this;
    const { rules, status, settings, log } = instance;
    instance.status = "rehashing";
    try {
      if (!rules.readOnce || rules.file !== settings.rulesFile) {
        instance.readRules();
      }
    } catch (error) {
      log.write(
        "Error",
        `${describeError(error)} The old rules stay in force.`,
      );
    }
    this.#collector.applyRules();
    instance.status = status;
    instance.wakeUp.notify();
  }

  get #values(): Values {
    return this.instance.settings.values;
  }

  /** False if it was given up. */
  async #syncEverything(): Promise<boolean> {
    const { instance, backlog } = this;
    const overlaps = this.#values.text("threading") === "full";
    if (!overlaps) await this.#untilFewerThan(1);
    instance.status = "initsync";
    instance.iteration = 0;
    this.#collector.queueEverything();
    // Events that come meanwhile line up behind these, and wait their turn.
    for (let left = Math.max(1, backlog.jobCount); left > 0; left--) {
      if (!await this.#awaitClearance()) return false;
      const job = backlog.takeJob() ??
        this.#takeBatch({ normal: Infinity, big: Infinity });
      if (job) await this.#launch(job, overlaps);
    }
    return true;
  }

  /** Syncs what changes, until there is a reason to stop. */
  async #follow(): Promise<void> {
    const { instance, backlog } = this;
    const overlaps = this.#values.text("threading") !== "off";
    for (let ran = true; !instance.quitting;) {
      const limit = this.#values.number("max-iterations");
      if (ran && limit > 0 && instance.iteration >= limit) return;
      instance.status = "running";
      if (this.#resyncWanted) {
        this.#resyncWanted = false;
        await this.#syncEverything();
        continue;
      }
      const hurry = this.#values.isOn("exit-on-no-events");
      if (hurry) this.#collector.drain();
      else this.#collector.recover();
      if (hurry && backlog.isEmpty) return;
      if (!backlog.isEmpty && !await this.#awaitClearance()) return;
      const delays = hurry ? NO_DELAYS : this.#delays();
      const rest = hurry ? 0 : this.#values.number("delay-sync") * 1000;
      const wait = Math.max(backlog.dueAt(delays), this.#lastBatchAt + rest) -
        performance.now();
      const job = backlog.takeJob() ??
        (wait <= 0 ? this.#takeBatch(delays) : null);
      ran = job !== null;
      if (job) await this.#launch(job, overlaps);
      else if (wait > 0 && !instance.quitting && !this.#resyncWanted) {
        await instance.wakeUp.wait(
          instance.halted,
          Math.min(wait, LONGEST_WAIT_MS),
        );
      }
    }
  }

  /** The pre-exit hook and the last sync. */
  async #finish(): Promise<void> {
    const { instance, backlog } = this;
    await this.#untilFewerThan(1);
    const hasHook = this.#values.text("pre-exit-hook") !== "";
    if (hasHook && !this.#collector.rootFailure) {
      instance.status = "preexit";
      await this.#hook("pre-exit-hook", instance.halted);
    }
    if (!hasHook && !instance.quitting) return;
    this.#collector.drain();
    this.#collector.stop();
    instance.status = "terminating";
    while (!backlog.isEmpty && await this.#awaitClearance()) {
      const job = backlog.takeJob() ?? this.#takeBatch(NO_DELAYS);
      if (job) await this.#launch(job, false);
    }
  }

  #delays(): Delays {
    const ms = (seconds: number): number =>
      Math.max(SHORTEST_COLLECT_MS, seconds * 1000);
    return {
      normal: ms(this.#values.number("delay-collect")),
      big: ms(this.#values.number("delay-collect-bigfile")),
    };
  }

  #takeBatch(delays: Delays): Job | null {
    const job = this.backlog.takeBatch(performance.now(), delays);
    if (job) this.#lastBatchAt = performance.now();
    return job;
  }

  /** Resolves when the next job may start. */
  async #launch(job: Job, overlaps: boolean): Promise<void> {
    this.runner.start(job);
    await this.#untilFewerThan(overlaps ? MOST_AT_ONCE : 1);
  }

  async #untilFewerThan(jobs: number): Promise<void> {
    const { wakeUp, halted } = this.instance;
    await wakeUp.until(() => this.runner.running.size < jobs, halted);
    halted.throwIfAborted();
  }

  /** Waits while the standby file exists. False if told to quit meanwhile. */
  async #awaitClearance(): Promise<boolean> {
    const { instance } = this;
    const { status } = instance;
    for (;;) {
      const file = this.#values.text("standby-file");
      if (!file || !unlessRefused(() => Deno.statSync(file))) break;
      if (instance.quitting) {
        instance.log.warn(`Leaving changes unsynced, since ${file} exists`);
        return false;
      }
      instance.status = "hold on";
      await instance.wakeUp.wait(instance.halted, STANDBY_CHECK_MS);
    }
    instance.status = status;
    return true;
  }

  async #hook(
    name: "pre-exit-hook" | "exit-hook",
    signal?: AbortSignal,
  ): Promise<void> {
    const program = this.#values.text(name);
    if (!program || !this.#initialSyncDone) return;
    const words = [program, this.#values.text("label")];
    const code = await this.means.programs.run(
      words,
      this.instance.environment,
      signal,
    );
    if (code !== 0) {
      this.instance.log.warn(`${program} failed with exit code ${code}`);
    }
  }
}
