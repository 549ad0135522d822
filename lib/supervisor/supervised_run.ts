import type { ProjectConfig } from "../config/project_config.ts";
import { Condition } from "../system/condition.ts";
import { selfCommand } from "../system/build_info.ts";
import { describeError, Exit, type ExitCode } from "../system/errors.ts";
import { Backoff } from "../sync/backoff.ts";
import { childStream } from "../wire/streams.ts";
import type { ProjectStatus } from "../project/events.ts";
import { Pauses } from "../project/pauses.ts";
import { type ProxyAudience, RunProxy } from "./proxy.ts";
import type { Job, Order, OrderOptions, Run } from "./run.ts";

const FIRST_RESTART_MS = 500;
const LONGEST_RESTART_MS = 30_000;
/** A child that lived this long starts the back-off afresh. */
const HEALTHY_MS = 10_000;
/** Leaves the parent time to exit within two seconds of Ctrl-C. */
const STOP_MS = 1200;
const MAX_LAST_WORDS = 2000;

/** A project in a child process of its own, which is started again when it crashes while watching. */
export class SupervisedRun implements Run {
  readonly ended: Promise<ExitCode>;
  readonly #wakeUp = new Condition();
  #status: ProjectStatus;
  #child?: { process: Deno.ChildProcess; proxy: RunProxy };
  readonly #pauses = new Pauses();
  #leaving: "drain" | "stop" | null = null;
  #over = false;

  constructor(
    private job: Job,
    config: ProjectConfig,
    private readonly audience: ProxyAudience,
  ) {
    this.#status = {
      alias: config.alias,
      source: config.source,
      destinations: config.destinations.map(({ target }) => ({
        target,
        state: "connecting",
        pending: 0,
        lastError: null,
        refused: false,
        lastLatencyMs: null,
        progress: null,
        action: null,
        conflicts: 0,
      })),
    };
    this.ended = this.#supervise().finally(() => {
      this.#over = true;
      this.#wakeUp.notify();
    });
  }

  status(): ProjectStatus {
    return this.#child?.proxy.status ?? this.#status;
  }

  async obey(
    order: Order,
    signal?: AbortSignal,
    options?: OrderOptions,
  ): Promise<boolean> {
    if (order === "flush") return await this.#flush(signal, options);
    if (order === "lend" || order === "describe" || order === "resolve") {
      return await this.#child?.proxy.obey(order, signal, options) ?? false;
    }
    if (order === "pause" || order === "resume") {
      this.#pauses.set(order === "pause", options?.on);
    }
    if (order === "drain") this.#leaving ??= order;
    if (order === "stop") return await this.#stop();
    // With no child there is nothing to do: the next one loads and scans afresh.
    await this.#child?.proxy.obey(order, undefined, options);
    return true;
  }

  /** Outlasts a crash: the next child is asked again. */
  async #flush(signal?: AbortSignal, options?: OrderOptions): Promise<boolean> {
    const wake = (): void => this.#wakeUp.notify();
    signal?.addEventListener("abort", wake);
    const hopeless = (): boolean => this.#over || signal?.aborted === true;
    let asked: RunProxy | undefined;
    while (!hopeless()) {
      const proxy = this.#child?.proxy;
      if (!proxy || proxy === asked) {
        await this.#wakeUp.wait();
        continue;
      }
      asked = proxy;
      const flushed = await proxy.obey("flush", signal, options);
      if (flushed || !proxy.isOver) return flushed;
    }
    return false;
  }

  async #stop(): Promise<boolean> {
    this.#leaving = "stop";
    this.#wakeUp.notify();
    void this.#child?.proxy.obey("stop");
    const timer = setTimeout(() => this.#kill(), STOP_MS);
    await this.ended;
    clearTimeout(timer);
    return true;
  }

  #kill(): void {
    this.#child?.process.kill("SIGKILL");
  }

  async #supervise(): Promise<ExitCode> {
    const backoff = new Backoff(FIRST_RESTART_MS, LONGEST_RESTART_MS);
    for (;;) {
      const startedAt = Date.now();
      const outcome = await this.#runChild().catch(describeError);
      if (typeof outcome === "number") return outcome;
      const watching = this.job.mode === "watch";
      if (this.#isStopping()) return watching ? Exit.ok : Exit.unsynced;
      if (!watching) {
        this.audience.report({ type: "error", message: outcome });
        return Exit.unsynced;
      }
      // The next child finds other files, and perhaps other destinations, than the user said yes to.
      this.job = { ...this.job, yes: false, sendsWithheld: false };
      if (Date.now() - startedAt > HEALTHY_MS) backoff.reset();
      const delay = backoff.next();
      this.#showCrash(`${outcome} Restarting it in ${delay / 1000} s.`);
      const due = Date.now() + delay;
      while (Date.now() < due && !this.#isStopping()) {
        await this.#wakeUp.wait(undefined, due - Date.now());
      }
      if (this.#isStopping()) return Exit.ok;
    }
  }

  #isStopping(): boolean {
    return this.#leaving === "stop";
  }

  #showCrash(message: string): void {
    this.audience.report({ type: "error", message });
    this.#status = {
      ...this.#status,
      destinations: this.#status.destinations.map((destination) => ({
        ...destination,
        state: "offline",
        lastError: message,
        progress: null,
        action: null,
      })),
    };
  }

  /** The project's exit code, or how its process died without one. */
  async #runChild(): Promise<ExitCode | string> {
    const self = selfCommand();
    const process = new Deno.Command(self.path, {
      args: [...self.args, "--supervised", this.#status.alias],
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const exited = process.status.finally(() => {
      this.#status = this.status();
      this.#child = undefined;
    });
    let lastWords = "";
    const heard = process.stderr.pipeThrough(new TextDecoderStream()).pipeTo(
      new WritableStream({
        write(text): void {
          lastWords = (lastWords + text).slice(-MAX_LAST_WORDS);
        },
      }),
    );
    const proxy = new RunProxy(
      childStream(process, () => this.#kill()),
      this.audience,
    );
    this.#child = { process, proxy };
    proxy.start({ job: this.job });
    const { all, exceptions } = this.#pauses;
    if (all) void proxy.obey("pause");
    if (exceptions.size > 0) {
      void proxy.obey(all ? "resume" : "pause", undefined, {
        on: [...exceptions],
      });
    }
    if (this.#leaving) void proxy.obey(this.#leaving);
    this.#wakeUp.notify();

    const code = await proxy.ended;
    const timer = setTimeout(() => this.#kill(), STOP_MS);
    const { signal, code: exitStatus } = await exited;
    clearTimeout(timer);
    await proxy.close();
    if (code !== null) return code;
    // A process that the child left behind may hold its standard error open.
    await Promise.race([heard, new Condition().wait(undefined, 100)]);
    const how = signal
      ? `was killed by ${signal}`
      : `exited with ${exitStatus}`;
    return `${lastWords}The project's process ${how}.`;
  }
}
