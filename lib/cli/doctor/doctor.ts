import { inspectProject, selectProjects } from "../../config/load.ts";
import { onlyPulls, type ProjectConfig } from "../../config/project_config.ts";
import { readOlderList } from "../../config/project_list.ts";
import type { ProjectRef } from "../../config/project_ref.ts";
import {
  describeError,
  Exit,
  type ExitCode,
  UserError,
} from "../../system/errors.ts";
import { stdout } from "../../system/output.ts";
import { printable } from "../../system/printable.ts";
import { stateFolder } from "../../system/state_folder.ts";
import { statOf } from "../../tree/stat.ts";
import { paintFor, type Tone } from "../colour.ts";
import { defineCommand } from "../command.ts";
import {
  checkDestination,
  checkLocalFolder,
  checkWatching,
  type Finding,
} from "./checks.ts";
import { measureSource } from "./source.ts";
import { terminalSize, wrap } from "../layout.ts";
import { counted, formatBytes } from "../quantities.ts";
import { overridesOf, PROJECT_USAGE, VIEW_FLAGS } from "../sync_flags.ts";

const TONES: Record<Finding["level"], Tone> = {
  ok: "good",
  note: "faint",
  warning: "warn",
  problem: "bad",
};
const INDENT = " ".repeat("  warning ".length);
const MAX_UNREADABLE = 5;

/** Prints findings under their titles, and keeps the score. */
class Checkup {
  problems = 0;
  warnings = 0;
  misconfigured = false;

  show(title: string, findings: Finding[]): void {
    const paint = paintFor(stdout);
    const width = stdout.isTerminal() ? terminalSize().columns : Infinity;
    stdout.line(printable(title));
    for (const { level, text } of findings) {
      const body = wrap(printable(text), width, INDENT).join("\n").trimStart();
      stdout.line(`  ${paint(TONES[level], level.padEnd(8))}${body}`);
      if (level === "problem") this.problems++;
      if (level === "warning") this.warnings++;
    }
  }

  showConfigError(title: string, error: unknown): void {
    if (!(error instanceof UserError)) throw error;
    this.misconfigured = true;
    this.show(title, [{ level: "problem", text: describeError(error) }]);
  }

  get exitCode(): ExitCode {
    if (this.misconfigured) return Exit.usage;
    return this.problems > 0 ? Exit.unsynced : Exit.ok;
  }
}

async function checkSource(
  config: ProjectConfig,
): Promise<{ findings: Finding[]; bytes: number }> {
  const { source } = config;
  if (onlyPulls(config) && !statOf(source)) {
    return { findings: checkLocalFolder(source), bytes: 0 };
  }
  if (statOf(source, true)?.kind !== "folder") {
    const text =
      `The source ${source} is not a folder. Mount or make it, or correct the path.`;
    return { findings: [{ level: "problem", text }], bytes: 0 };
  }
  const size = await measureSource(config);
  const text = `${source} has ${counted(size.files, "file")} to sync, ${
    formatBytes(size.bytes)
  }`;
  return {
    findings: [
      { level: "ok", text },
      ...size.unreadable.slice(0, MAX_UNREADABLE)
        .map((text): Finding => ({ level: "problem", text })),
      ...size.warnings.map((text): Finding => ({ level: "warning", text })),
      ...checkWatching(source, size),
    ],
    bytes: size.bytes,
  };
}

async function checkProject(ref: ProjectRef, checkup: Checkup): Promise<void> {
  const title = `Project ${ref.alias}`;
  const inspected = await inspectProject(ref)
    .catch((error) => checkup.showConfigError(title, error));
  if (!inspected) return;
  const { config, advice } = inspected;
  const { findings, bytes } = await checkSource(config);
  checkup.show(title, [
    { level: "ok", text: "the configuration is valid" },
    ...config.notices.map((text): Finding => ({ level: "warning", text })),
    ...advice
      .map((text): Finding => ({ level: "note", text })),
    ...findings,
  ]);
  // Shown only when all have answered, so that no line runs into a password prompt.
  const results = await Promise.all(
    config.destinations.map((each) => checkDestination(config, each, bytes)),
  );
  config.destinations.forEach(({ target }, index) =>
    checkup.show(`Destination ${target}`, results[index])
  );
}

export const doctor = defineCommand({
  summary: "Check a project and its destinations",
  details: [
    "Checks the configuration, the source, the inotify limit, and for each destination the login, " +
    "the platform, write access and free space. It syncs and installs nothing.",
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: { all: { short: "ag", help: "Every active project" }, ...VIEW_FLAGS },
  examples: ["sicksync doctor web", "sicksync doctor ./src dev1:work/src"],
  async run(flags, operands) {
    const checkup = new Checkup();
    const { projects } = await selectProjects(operands, {
      all: flags.all,
      overrides: overridesOf(flags),
    });
    checkup.show("This machine", checkLocalFolder(stateFolder()));
    const { problem } = readOlderList();
    if (problem) {
      checkup.show("The projects of sicksync 2", [{
        level: "warning",
        text: describeError(problem),
      }]);
    }
    for (const ref of projects) await checkProject(ref, checkup);
    stdout.line(
      checkup.problems > 0
        ? `${counted(checkup.problems, "problem")} found.`
        : `No problems found${
          checkup.warnings > 0
            ? `, but ${counted(checkup.warnings, "warning")}`
            : ""
        }.`,
    );
    return checkup.exitCode;
  },
});
