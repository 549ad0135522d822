import type { ProjectConfig } from "../config/project_config.ts";
import { Exit, type ExitCode } from "../system/errors.ts";
import type { Disputes, ProjectStatus, SyncEvent } from "../project/events.ts";
import type { Links } from "../transport/links.ts";
import { Project } from "../project/project.ts";
import { MAX_MESSAGE } from "./line.ts";
import { Reloader } from "./reload.ts";
import {
  type Audience,
  gravest,
  isWatching,
  type Job,
  type Order,
  type OrderOptions,
  reportFailure,
  type Run,
} from "./run.ts";
import { connectTo } from "./sockets.ts";

/** A project that runs in this process. */
export class LocalRun implements Run {
  readonly ended: Promise<ExitCode>;
  readonly #project: Project;
  readonly #audience: Audience;
  readonly #reloader?: Reloader;
  #stopped = false;
  /** The least exit code, when the run ends with work undone that it was to finish. */
  #shortfall: ExitCode = Exit.ok;

  constructor(
    private readonly job: Job,
    config: ProjectConfig,
    links: Links,
    audience: Audience,
  ) {
    const report = (event: SyncEvent): void => {
      // A single pass that has caught up is over, not watching.
      const caughtUp = event.type === "state" && event.state === "watching";
      if (!caughtUp || isWatching(job)) audience.report(event);
    };
    const reloadConfig = async (): Promise<void> =>
      await this.#reloader?.check();
    const options = { ...job, ...audience, report, reloadConfig };
    const project = new Project(config, options, links);
    this.#project = project;
    this.#audience = audience;
    if (isWatching(job)) {
      this.#reloader = new Reloader(
        job.ref,
        config,
        (next) => project.reload(next),
        audience.report,
      );
    }
    for (const message of config.notices) {
      audience.report({ type: "notice", message });
    }
    this.ended = this.#run();
  }

  status(): ProjectStatus {
    return this.#project.status();
  }

  async obey(
    order: Order,
    signal?: AbortSignal,
    options: OrderOptions = {},
  ): Promise<boolean> {
    try {
      return await this.#carryOut(order, options, signal);
    } catch (error) {
      reportFailure(this.#audience, error);
      return false;
    }
  }

  async #run(): Promise<ExitCode> {
    const { mode } = this.job;
    try {
      const running = mode === "once" || mode === "verify"
        ? this.#project[mode]()
        : this.#project.watch();
      if (mode === "settle") void this.obey("drain");
      return gravest([await running, this.#shortfall]);
    } catch (error) {
      return reportFailure(this.#audience, error);
    } finally {
      this.#stopped = true;
      this.#reloader?.close();
    }
  }

  async #carryOut(
    order: Order,
    options: OrderOptions,
    signal?: AbortSignal,
  ): Promise<boolean> {
    const project = this.#project;
    if (this.#stopped) return order === "stop" || order === "look";
    switch (order) {
      case "look":
        return true;
      case "flush":
        if (!this.#reloader) return await this.ended === Exit.ok;
        // A destination that was added just before the call counts too.
        await this.#reloader.check();
        return await project.flush(options, signal);
      case "pause":
      case "resume":
        project.setPaused(order === "pause", options.on);
        if (options.yes) project.consent(options.on);
        if (options.sendsWithheld) project.sendWithheld();
        return true;
      case "describe":
        options.onDescription?.({
          ref: this.job.ref,
          disputes: fewEnough(project.disputes(options.on)),
        });
        return true;
      case "resolve":
        if (options.resolution) {
          await project.resolve(options.resolution, options.on, signal);
        }
        return true;
      case "resync":
        void project.flush({ compares: true });
        return true;
      case "lend":
        return await this.#lend(options);
      case "reload":
        await this.#reloader?.check(true);
        return true;
      case "drain":
        project.setPaused(false);
        if (!this.#reloader) return await this.ended === Exit.ok;
        return await this.#drain();
      case "stop":
        await this.#stop();
        return true;
    }
  }

  async #lend({ on = [], socket = "" }: OrderOptions): Promise<boolean> {
    const stream = await connectTo(socket);
    if (!stream) return false;
    const line = this.#project.commandLine(on[0]);
    if (!line) {
      stream.close();
      return false;
    }
    const { lendLine } = await import("./command_socket.ts");
    lendLine(stream, line).catch((error) =>
      reportFailure(this.#audience, error)
    );
    // The background process may outlive this project.
    void this.ended.then(() => stream.close());
    return true;
  }

  async #drain(): Promise<boolean> {
    this.#shortfall = Exit.unsynced;
    const flushed = await this.#project.flush();
    await (this.job.mode === "settle"
      ? this.#project.idle()
      : this.#project.actionsDone());
    if (this.#stopped) return false;
    if (flushed) this.#shortfall = Exit.ok;
    else if (this.status().destinations.some(({ refused }) => refused)) {
      this.#shortfall = Exit.refused;
    }
    await this.#stop();
    return flushed;
  }

  #stop(): Promise<void> {
    this.#stopped = true;
    return this.#project.stop();
  }
}

/** Leaves out the paths that a message has no room for. */
function fewEnough(disputes: Disputes[]): Disputes[] {
  let room = MAX_MESSAGE / 2;
  const fits = (path: string): boolean =>
    (room -= JSON.stringify(path).length + 1) > 0;
  return disputes.map((each) => ({
    ...each,
    conflicts: each.conflicts.filter(fits),
    held: each.held.filter(fits),
  }));
}
