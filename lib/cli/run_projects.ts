import { resolve } from "node:path";

import type { Links } from "../client/links.ts";
import type { ProxyAudience } from "../client/supervisor_proxy.ts";
import {
  gravest,
  type Job,
  type Order,
  reportFailure,
  type Run,
} from "../client/supervisor_run.ts";
import { obeySignals } from "../client/supervisor_signals.ts";
import { loadProject, selectProjects } from "../config/load.ts";
import type { ProjectConfig } from "../config/project_config.ts";
import type { ProjectRef, Selection } from "../config/project_ref.ts";
import { setTerminalGuard } from "../ssh/terminal_guard.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stderr, stdout } from "../system/output.ts";
import type { RunFlags } from "./run_flags.ts";
import { View } from "./view.ts";

const CONFLICTS = [
  ["verbose", "quiet"],
  ["daemon", "foreground"],
  ["daemon", "dry-run"],
] as const;

/** Runs the projects of one command line, each here, in a child or in the background. */
class Session {
  readonly #runs = new Set<Run>();
  readonly #view: View;
  readonly #watching: boolean;
  #links?: Links;
  #ownFiles?: Promise<void>;
  /** An order to leave, which holds for projects that have yet to start too. */
  #leaving?: Order;

  constructor(
    private readonly mode: Job["mode"],
    private readonly flags: RunFlags,
    private readonly selection: Selection,
  ) {
    this.#watching = mode === "watch" || mode === "settle";
    this.#view = new View({
      json: flags.json ?? false,
      verbosity: flags.verbose ? 2 : flags.quiet ? 0 : 1,
      dryRun: flags["dry-run"] ?? false,
      labelled: selection.by === "all" || selection.projects.length > 1,
      endless: mode === "watch",
      statuses: () => [...this.#runs].map((run) => run.status()),
    });
  }

  async run(): Promise<ExitCode> {
    setTerminalGuard(() => this.#view.lendTerminal());
    const stop = obeySignals((order) => {
      if (order === "stop" || order === "drain") this.#leaving = order;
      for (const run of this.#runs) void run.obey(order);
    });
    // One pass is worth finishing with nobody reading; watching would keep the pipeline for ever.
    if (this.mode === "watch") {
      stdout.onClosed = (): void => {
        stderr.line("sicksync: stopping, since the output was closed");
        stop();
      };
    }
    const codes = await Promise.all(
      this.selection.projects.map((ref) => this.#runProject(ref)),
    );
    await this.#links?.close();
    await this.#view.close();
    return gravest(codes);
  }

  async #runProject(ref: ProjectRef): Promise<ExitCode> {
    const view = this.#view;
    const audience: ProxyAudience = {
      report: (event) => view.report(ref.alias, event),
      confirm: view.canAsk
        ? (contact) => view.confirm(ref.alias, contact)
        : undefined,
      lendTerminal: () => view.lendTerminal(),
    };
    let run: Run;
    try {
      run = await this.#start(ref, audience);
    } catch (error) {
      return reportFailure(audience, error);
    }
    this.#runs.add(run);
    if (this.#leaving) void run.obey(this.#leaving);
    const code = await run.ended;
    this.#runs.delete(run);
    if (this.mode === "verify" && code === Exit.ok) {
      view.tell(ref.alias, "No differences.");
    }
    return code;
  }

  async #start(ref: ProjectRef, audience: ProxyAudience): Promise<Run> {
    const { flags } = this;
    const config = await loadProject(ref);
    const job: Job = {
      ref,
      mode: this.mode,
      yes: flags.yes ?? false,
      dryRun: flags["dry-run"] ?? false,
      checksum: flags.checksum ?? false,
      verbose: flags.verbose ?? false,
      monitor: flags.monitor ?? "watchfs",
    };
    const wantsBackground = config.daemon && this.mode === "watch";
    if (flags.daemon || (wantsBackground && !flags.foreground)) {
      return await this.#handOver(job, audience);
    }
    await (this.#ownFiles ??= this.#keepFiles());
    const start = await this.#starter(job, config);
    if (!this.#watching) return start(audience);
    const { publish } = await import("../control/publish.ts");
    const { logLines } = await import("./log_lines.ts");
    return await publish({
      ref,
      source: config.source,
      background: false,
      logLine: logLines(job),
      report: audience.report,
      start: (report) => start({ ...audience, report }),
    });
  }

  async #starter(
    job: Job,
    config: ProjectConfig,
  ): Promise<(audience: ProxyAudience) => Run> {
    if (this.selection.by === "all") {
      const { SupervisedRun } = await import("../client/supervisor.ts");
      return (audience) => new SupervisedRun(job, config, audience);
    }
    const { Links } = await import("../client/links.ts");
    const { LocalRun } = await import("../client/supervisor_local.ts");
    const links = this.#links ??= new Links();
    return (audience) => new LocalRun(job, config, links, audience);
  }

  async #handOver(job: Job, audience: ProxyAudience): Promise<Run> {
    const { startInBackground } = await import(
      "../control/background_start.ts"
    );
    const { "pid-file": pidFile, "status-file": statusFile } = this.flags;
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

  async #keepFiles(): Promise<void> {
    const { "pid-file": pidFile, "status-file": statusFile } = this.flags;
    if (pidFile) (await import("../system/pid_file.ts")).holdPidFile(pidFile);
    if (statusFile) {
      const { keepStatusFile } = await import("../control/overall_state.ts");
      keepStatusFile(statusFile, () => [...this.#runs].map((r) => r.status()));
    }
  }
}

/** Carries out `start`, `once` or `verify`. One project's failure stops no other. */
export async function runProjects(
  mode: Job["mode"],
  flags: RunFlags,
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
    overrides: {
      excludes: flags.exclude ?? [],
      noDelete: flags["no-delete"] ?? false,
    },
  });
  return await new Session(mode, flags, selection).run();
}
