import { UnknownAlias } from "../config/project_list.ts";
import { latestLog, logPath } from "../control/log_file.ts";
import { LogReader } from "../control/log_reader.ts";
import { chooseRunning } from "../control/running.ts";
import { sleep } from "../system/condition.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { statOf } from "../tree/stat.ts";
import { defineCommand } from "./command.ts";
import { CONTROL_FLAGS, CONTROL_USAGE, WHICH_PROJECTS } from "./controlling.ts";

const FOLLOW_MS = 100;
const FOLLOW_TAIL = 20;
const TIME_LENGTH = "2000-01-01 00:00:00".length;

interface Log {
  alias: string;
  path: string;
}

async function findLogs(operands: string[], all: boolean): Promise<Log[]> {
  try {
    const { running, stopped } = await chooseRunning(operands, all);
    const found = [...running, ...stopped]
      .map(({ alias, key }) => ({ alias, path: logPath(alias, key) }));
    // With nothing running, what the user wants to know is why the last one stopped.
    return found.length > 0 ? found : [latestLog()].filter((log) => !!log);
  } catch (error) {
    // A project started as SOURCE DEST leaves no trace of its alias but its log.
    const log = error instanceof UnknownAlias && latestLog(error.alias);
    if (!log) throw error;
    const rest = operands.filter((operand) => operand !== log.alias);
    return [log, ...rest.length > 0 ? await findLogs(rest, all) : []];
  }
}

function parseCount(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new UserError(
    `--lines needs a number, not "${text}"`,
    "Write it as in --lines 100.",
  );
}

export const logs = defineCommand({
  summary: "Show what a project has logged",
  details: [WHICH_PROJECTS, "A project's log stays after it has stopped."],
  ...CONTROL_USAGE,
  flags: {
    ...CONTROL_FLAGS,
    follow: { short: "f", help: "Go on with new lines, until Ctrl-C" },
    lines: {
      short: "n",
      value: "COUNT",
      help: `Only the last lines; ${FOLLOW_TAIL} with --follow`,
    },
  },
  examples: ["sicksync logs -f web"],
  async run(flags, operands) {
    const usual = flags.follow ? FOLLOW_TAIL : Infinity;
    const count = flags.lines === undefined ? usual : parseCount(flags.lines);
    const found = await findLogs(operands, flags.all);
    if (!found.some(({ path }) => flags.follow || statOf(path))) {
      throw new UserError(
        "There is no log yet",
        "A project writes one while it is being watched.",
        Exit.unsynced,
      );
    }
    const readers = found.map(({ alias, path }) => ({
      label: found.length > 1 ? ` [${alias}]` : "",
      reader: new LogReader(path),
    }));
    const print = (last: number): void => {
      const lines = readers.flatMap(({ label, reader }) =>
        reader.read().map((line) => ({
          time: line.slice(0, TIME_LENGTH),
          rest: label + line.slice(TIME_LENGTH),
        }))
      );
      if (readers.length > 1) {
        lines.sort((a, b) => +(a.time > b.time) - +(a.time < b.time));
      }
      stdout.write(
        lines.slice(Math.max(0, lines.length - last))
          .map(({ time, rest }) => `${printable(time + rest)}\n`).join(""),
      );
    };
    let following = flags.follow;
    stdout.onClosed = () => following = false;
    print(count);
    while (following) {
      await sleep(FOLLOW_MS);
      print(Infinity);
    }
    return Exit.ok;
  },
});
