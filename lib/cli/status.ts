import {
  describeAction,
  describeConflicts,
  type ProjectStatus,
} from "../project/events.ts";
import type { Entry } from "../control/registry.ts";
import { chooseRunning, runningProjects } from "../control/running.ts";
import { Exit } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { paintFor } from "./colour.ts";
import { defineCommand } from "./command.ts";
import {
  allAreRunning,
  CONTROL_FLAGS,
  CONTROL_USAGE,
  give,
  narrow,
  WHICH_PROJECTS,
} from "./controlling.ts";
import { jsonText } from "./json_text.ts";
import { pad, widthOf } from "./layout.ts";
import { counted } from "./quantities.ts";
import { ON_FLAG } from "./sync_flags.ts";
import {
  progressFigures,
  STATE_TONES,
  STATE_WIDTH,
  stateDetail,
} from "./status_lines.ts";

type Report = ProjectStatus & Pick<Entry, "pid" | "background">;

function show(
  { alias, source, destinations, withheld, pid, background }: Report,
): void {
  const paint = paintFor(stdout);
  const where = `${background ? "background" : "foreground"}, pid ${pid}`;
  stdout.line(printable(`${alias}  ${source}  (${where})`));
  if (withheld) {
    const hint =
      'see "sicksync logs", or run "sicksync resume --send-withheld"';
    stdout.line(
      paint("warn", `  ${counted(withheld, "path")} withheld: ${hint}`),
    );
  }
  const width = Math.max(
    ...destinations.map(({ target }) => widthOf(printable(target))),
  );
  for (const destination of destinations) {
    const { target, state, progress, lastError, action } = destination;
    const detail = progress
      ? progressFigures(progress, Date.now()).join("  ")
      : stateDetail(destination);
    const word = detail ? state.padEnd(STATE_WIDTH + 1) : state;
    stdout.line(
      `  ${pad(printable(target), width)}  ${
        paint(STATE_TONES[state], word)
      }${detail}`,
    );
    if (lastError) stdout.line(`    ${paint("bad", printable(lastError))}`);
    const conflicts = describeConflicts(destination);
    if (conflicts) stdout.line(`    ${paint("bad", conflicts)}`);
    if (action) {
      const tone = action.state === "failed" ? "bad" : "busy";
      stdout.line(`    ${paint(tone, printable(describeAction(action)))}`);
    }
  }
}

export const status = defineCommand({
  summary: "Show the state of each destination",
  details: [WHICH_PROJECTS],
  ...CONTROL_USAGE,
  flags: {
    ...CONTROL_FLAGS,
    ...ON_FLAG,
    json: { help: "Print one JSON object" },
  },
  examples: ["sicksync status", "sicksync status --json web"],
  async run(flags, operands) {
    const chosen = await chooseRunning(operands, flags.all);
    const narrowed = await narrow(chosen.running, flags.on);
    const answers = await Promise.all(narrowed.map(async ({ entry, on }) => {
      const status = await give(entry, "look");
      const { pid, background } = entry;
      if (!status) return [];
      const destinations = status.destinations.filter(({ target }) =>
        on?.includes(target) ?? true
      );
      return [{ ...status, destinations, pid, background }];
    }));
    const projects: Report[] = answers.flat();
    if (flags.json) stdout.line(jsonText({ projects }));
    else projects.forEach(show);

    const answered = projects.length === narrowed.length;
    if (operands.length > 0) {
      return allAreRunning(chosen) && answered ? Exit.ok : Exit.unsynced;
    }
    if (!flags.json && chosen.running.length === 0) {
      stdout.line(
        (await runningProjects()).length > 0
          ? 'The project here is not running. "sicksync status --all" shows those that are.'
          : "No project is running.",
      );
    }
    return answered ? Exit.ok : Exit.unsynced;
  },
});
