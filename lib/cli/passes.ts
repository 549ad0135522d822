import type { ProjectConfig } from "../config/project_config.ts";
import type { SyncEvent } from "../project/events.ts";
import { Project } from "../project/project.ts";
import type { RunOptions } from "../project/run_options.ts";
import { stdout } from "../system/output.ts";
import { Links } from "../transport/links.ts";
import { setTerminalGuard } from "../transport/terminal_guard.ts";
import { View } from "./view.ts";

export interface PassOptions
  extends Partial<Omit<RunOptions, "report" | "confirm">> {
  /** Says nothing when there was nothing to do. */
  isSilentIfEqual?: boolean;
  /** Returns true for an event that it has taken, and that is not to be shown. */
  intercept?(event: SyncEvent): boolean;
}

/** Single passes over a project, as steps of another command. They share their logins. */
export class Passes {
  readonly links = new Links();
  readonly #notices: string[];

  constructor({ notices }: ProjectConfig) {
    this.#notices = [...notices];
    addEventListener("unload", () => this.links.close());
  }

  /** Resolves to the project when it has ended. */
  once(
    config: ProjectConfig,
    options: PassOptions,
    deadline?: AbortSignal,
  ): Promise<Project> {
    return this.#run("once", config, options, deadline);
  }

  verify(config: ProjectConfig, options: PassOptions): Promise<Project> {
    return this.#run("verify", config, options);
  }

  async #run(
    purpose: "once" | "verify",
    config: ProjectConfig,
    options: PassOptions,
    deadline?: AbortSignal,
  ): Promise<Project> {
    const { alias } = config;
    const view = new View({
      json: false,
      // A pipe gets the command's own output and nothing else.
      verbosity: stdout.isTerminal() ? 1 : 0,
      dryRun: false,
      labelled: false,
      endless: false,
      statuses: () => [project.status()],
    });
    const isRoutine = (event: SyncEvent): boolean =>
      event.type === "state" && event.state === "watching" ||
      event.type === "synced" && event.changed + event.deleted === 0 &&
        options.isSilentIfEqual === true;
    const project: Project = new Project(config, {
      yes: false,
      dryRun: false,
      checksum: false,
      verbose: false,
      monitor: "watchfs",
      ...options,
      report: (event) =>
        void (isRoutine(event) || options.intercept?.(event) ||
          view.report(alias, event)),
      confirm: view.canAsk
        ? (contact) => view.confirm(alias, contact)
        : undefined,
    }, this.links);
    setTerminalGuard(() => view.lendTerminal());
    for (const message of this.#notices.splice(0)) {
      view.report(alias, { type: "notice", message });
    }
    deadline?.addEventListener("abort", () => void project.stop());
    await project[purpose]().finally(() => view.close());
    return project;
  }
}
