import { resolve } from "node:path";

import type { ProjectStatus } from "../project/events.ts";
import type { Links } from "../transport/links.ts";
import type { ProxyAudience } from "../supervisor/proxy.ts";
import {
  gravest,
  isWatching,
  type Job,
  type Order,
  reportFailure,
  type Run,
} from "../supervisor/run.ts";
import { obeySignals } from "../supervisor/signals.ts";
import { loadProject, selectProjects } from "../config/load.ts";
import type { ProjectConfig } from "../config/project_config.ts";
import type { ProjectRef, Selection } from "../config/project_ref.ts";
import { keepStatusFile } from "../control/overall_state.ts";
import { setTerminalGuard } from "../transport/terminal_guard.ts";
import { sleep } from "../system/condition.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stderr, stdout } from "../system/output.ts";
import { holdPidFile } from "../system/pid_file.ts";
import { counted } from "./quantities.ts";
import { overridesOf, type SyncFlags } from "./sync_flags.ts";
import { View } from "./view.ts";

/** How long a reader gets to take the last lines after Ctrl-C. */
const LAST_OUTPUT_MS = 500;

const CONFLICTS = [
  ["verbose", "quiet"],
  ["daemon", "foreground"],
  ["daemon", "dry-run"],
] as const;

/** Runs the projects of one command line, each here, in a child or in the background. */
class Session {
  readonly #runs = new Set<Run>();
  readonly #view: View;

  #links?: Links;
  /** Whether any project runs in the foreground. The pid and status files are then this process's. */
  #staysHere = false;
  #keepsFiles = false;
  /** An order to leave, which holds for projects that have yet to start too. */
  #leaving?: Order;

  constructor(
    private readonly mode: Job["mode"],
    private readonly flags: SyncFlags,
    private readonly selection: Selection,
  ) {
    this.#view = new View({
      json: flags.json ?? false,
      verbosity: flags.verbose ? 2 : flags.quiet ? 0 : 1,
      dryRun: flags["dry-run"] ?? false,
      labelled: selection.by === "all" || selection.projects.length > 1,
      endless: mode === "watch",
      statuses: () => this.#statuses(),
    });
  }

  async run(): Promise<ExitCode> {
    setTerminalGuard(() => this.#view.lendTerminal());
    const stopped = Promise.withResolvers<void>();
    const stop = obeySignals((order) => {
      if (order === "stop" || order === "drain") this.#leaving = order;
      if (order === "stop") stopped.resolve();
      for (const run of this.#runs) void run.obey(order);
    });
    // One pass is worth finishing with nobody reading; watching would keep the pipeline for ever.
    if (this.mode === "watch") {
      stdout.onClosed = (): void => {
        stderr.line("sicksync: stopping, since the output was closed");
        stop();
      };
    }
    const { projects } = this.selection;
    const configs = await Promise.allSettled(projects.map(loadProject));
    this.#staysHere = configs.some((config) =>
      config.status === "fulfilled" && !this.#goesToBackground(config.value)
    );
    const codes = await Promise.all(
      projects.map((ref, index) => this.#runProject(ref, configs[index])),
    );
    this.#links?.close();
    await Promise.race([
      this.#view.close(),
      stopped.promise.then(() => sleep(LAST_OUTPUT_MS)),
    ]);
    return gravest(codes);
  }

  async #runProject(
    ref: ProjectRef,
    config: PromiseSettledResult<ProjectConfig>,
  ): Promise<ExitCode> {
    const view = this.#view;
    let changes = 0;
    const audience: ProxyAudience = {
      report(event): void {
        if (event.type === "change") changes++;
        view.report(ref.alias, event);
      },
      confirm: view.canAsk
        ? (contact) => view.confirm(ref.alias, contact)
        : undefined,
      lendTerminal: () => view.lendTerminal(),
      statusChanged: () => view.refresh(),
    };
    let run: Run;
    try {
      if (config.status === "rejected") throw config.reason;
      run = await this.#start(ref, config.value, audience);
    } catch (error) {
      return reportFailure(audience, error);
    }
    this.#runs.add(run);
    if (this.#leaving) void run.obey(this.#leaving);
    const code = await run.ended;
    this.#runs.delete(run);
    if (code === Exit.ok && this.mode === "verify") {
      view.tell(ref.alias, "No differences.");
    } else if (code === Exit.ok && this.flags["dry-run"]) {
      view.tell(ref.alias, `Dry run: ${counted(changes, "change")} to make.`);
    }
    return code;
  }

  #goesToBackground(config: ProjectConfig): boolean {
    const { daemon, foreground } = this.flags;
    return daemon || (config.daemon && this.mode === "watch" && !foreground);
  }

  async #start(
    ref: ProjectRef,
    config: ProjectConfig,
    audience: ProxyAudience,
  ): Promise<Run> {
    const { flags } = this;
    const job: Job = {
      ref,
      mode: this.mode,
      yes: flags.yes ?? false,
      sendsWithheld: flags["send-withheld"],
      dryRun: flags["dry-run"] ?? false,
      checksum: flags.checksum ?? false,
      verbose: flags.verbose ?? false,
      monitor: flags.monitor ?? "watchfs",
    };
    if (this.#goesToBackground(config)) {
      return await this.#handOver(job, audience);
    }
    const starter = await this.#starter(job, config);
    const start = (report: ProxyAudience["report"]): Run => {
      // Only now, so that a second start leaves the first one's files alone.
      this.#keepFiles();
      return starter({ ...audience, report });
    };
    if (!isWatching(job)) return start(audience.report);
    const { publish } = await import("../control/publish.ts");
    const { logLines } = await import("./log_lines.ts");
    return await publish({
      ref,
      source: config.source,
      background: false,
      logLine: logLines(job),
      report: audience.report,
      start,
    });
  }

  async #starter(
    job: Job,
    config: ProjectConfig,
  ): Promise<(audience: ProxyAudience) => Run> {
    if (this.selection.by === "all") {
      const { SupervisedRun } = await import("../supervisor/supervised_run.ts");
      return (audience) => new SupervisedRun(job, config, audience);
    }
    const { Links } = await import("../transport/links.ts");
    const { LocalRun } = await import("../supervisor/local_run.ts");
    const links = this.#links ??= new Links();
    return (audience) => new LocalRun(job, config, links, audience);
  }

  async #handOver(job: Job, audience: ProxyAudience): Promise<Run> {
    const { startInBackground } = await import(
      "../control/background_start.ts"
    );
    const { "pid-file": pidFile, "status-file": statusFile } = this.#staysHere
      ? {}
      : this.flags;
    const { alias } = job.ref;
    const request = {
      job,
      pidFile: pidFile && resolve(pidFile),
      statusFile: statusFile && resolve(statusFile),
      agentSocket: Deno.env.get("SSH_AUTH_SOCK"),
    };
    return await startInBackground(request, audience, () =>
      this.#view.tell(
        alias,
        `Running in the background. See "sicksync status", "sicksync logs ${alias}" and "sicksync stop ${alias}".`,
      ));
  }

  #keepFiles(): void {
    if (this.#keepsFiles) return;
    const { "pid-file": pidFile, "status-file": statusFile } = this.flags;
    if (pidFile) holdPidFile(pidFile);
    if (statusFile) keepStatusFile(statusFile, () => this.#statuses());
    this.#keepsFiles = true;
  }

  #statuses(): ProjectStatus[] {
    return [...this.#runs].map((run) => run.status());
  }
}

/** Carries out `start`, `once` or `verify`. One project's failure stops no other. */
export async function runProjects(
  mode: Job["mode"],
  flags: SyncFlags,
  operands: string[],
): Promise<ExitCode> {
  for (const [one, other] of CONFLICTS) {
    if (!flags[one] || !flags[other]) continue;
    throw new UserError(
      `--${one} does not go with --${other}`,
      "Leave one of them out.",
    );
  }
  const selection = await selectProjects(operands, {
    all: flags.all,
    overrides: overridesOf(flags),
  });
  return await new Session(mode, flags, selection).run();
}
