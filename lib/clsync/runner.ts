import { sleep } from "../system/condition.ts";
import { isWithin, parentOf } from "../tree/paths.ts";
import type { Calls } from "./calls.ts";
import { Errno, Failure, UNSPECIFIED } from "./failure.ts";
import type { Instance } from "./instance.ts";
import type { Call, Change, Job } from "./job.ts";

/** The longest that a timer can be set for. */
export const LONGEST_WAIT_MS = 2 ** 31 - 1;

/** Ctrl-C and systemd signal the handler and us together. Its death must not pass for a failure. */
const SIGNAL_LAG_MS = 100;

/** A job under way. */
export interface Run {
  job: Job;
  iteration: number;
  /** The call that is being made. */
  words: string[];
  /** Whether each path of the job stands for all below it. Only --threading=safe takes locks. */
  locks: Map<string, boolean>;
}

/** Runs jobs, with retries and a time limit. A job that fails for good halts the instance. */
export class Runner {
  readonly running = new Set<Run>();

  constructor(
    private readonly instance: Instance,
    private readonly calls: Calls,
  ) {}

  /** Whether a running job covers this path, or this change covers a path of one. */
  isBusyWith({ path, reach }: Change): boolean {
    return this.running.values().some(({ locks }) => {
      if (locks.has(path)) return true;
      for (let folder = path; folder !== "";) {
        if (locks.get(folder = parentOf(folder))) return true;
      }
      return reach !== "itself" &&
        locks.keys().some((locked) => isWithin(locked, path));
    });
  }

  /** Starts a job. `wakeUp` is notified when it has ended. */
  async start(job: Job): Promise<void> {
    const { instance } = this;
    const safe = instance.settings.values.text("threading") === "safe";
    const locks = new Map(
      safe
        ? job.changes.map(({ path, reach }) => [path, reach !== "itself"])
        : [],
    );
    const run: Run = { job, iteration: instance.iteration, words: [], locks };
    this.running.add(run);
    try {
      for (const call of this.calls.of(job)) {
        run.words = call.words;
        await this.#persist(call, job);
      }
      if (job.counts) instance.iteration++;
    } catch (error) {
      instance.halt(error);
    }
    this.running.delete(run);
    instance.wakeUp.notify();
  }

  async #persist(call: Call, job: Job): Promise<void> {
    const { instance } = this;
    const status = instance.status;
    const alone = instance.settings.values.text("threading") === "off";
    for (let tries = 1;; tries++) {
      const code = await this.#try(call);
      const { values, ignoredCodes } = instance.settings;
      if (ignoredCodes.has(code)) break;
      const fault = `${call.words[0]} failed with exit code ${code}`;
      const retries = values.number("retries");
      if (!instance.quitting && (retries === 0 || tries < retries)) {
        instance.log.warn(`${fault}. Trying again`);
        if (alone) instance.status = "synchandler error";
        await this.#rest(values.number("delay-sync") * 1000);
      } else if (values.isOn("ignore-failures")) {
        instance.log.warn(`${fault}. Carrying on`);
        break;
      } else {
        await sleep(SIGNAL_LAG_MS, instance.halted);
        // clsync loses the handler's code on its way out of this one walk.
        const lost = job.kind === "event" && status === "initsync";
        throw new Failure(
          `${fault}. Mend the cause, or see --retries, --ignore-exitcode and --ignore-failures.`,
          lost ? UNSPECIFIED : (code & 0xff) || UNSPECIFIED,
        );
      }
    }
    if (instance.status === "synchandler error") instance.status = status;
  }

  /** Cut short by a request to quit, for one last try. */
  async #rest(ms: number): Promise<void> {
    const { instance } = this;
    const end = performance.now() + ms;
    do {
      await instance.wakeUp.wait(
        instance.halted,
        Math.min(end - performance.now(), LONGEST_WAIT_MS),
      );
    } while (!instance.quitting && performance.now() < end);
  }

  async #try(call: Call): Promise<number> {
    const { instance } = this;
    if (instance.log.verbose) {
      instance.log.write("Info", `Calling ${call.words.join(" ")}`);
    }
    const seconds = instance.settings.values.number("timeout-sync");
    const giveUp = (): void =>
      instance.halt(
        new Failure(
          `${
            call.words[0]
          } took more than ${seconds} s. Mend the cause, or raise --timeout-sync.`,
          Errno.ETIME,
        ),
      );
    const timer = seconds > 0 && seconds * 1000 <= LONGEST_WAIT_MS
      ? setTimeout(giveUp, seconds * 1000)
      : undefined;
    try {
      return await call.run(instance.environment, instance.halted);
    } finally {
      clearTimeout(timer);
    }
  }
}
