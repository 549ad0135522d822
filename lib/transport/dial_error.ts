import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { printable } from "../system/printable.ts";

const MOST_LINES = 3;
const LONGEST_LINE = 200;
const CHATTER = /^(debug\d:|[\w-]+\.c:|Warning: Permanently added|\*\* |@@@|$)/;

/** A remote could not be reached. `retry` says whether trying again, with no help from the user, may work. */
export class DialError extends UserError {
  constructor(
    message: string,
    cure: string,
    readonly retry: boolean,
    exitCode: ExitCode = Exit.unsynced,
  ) {
    super(message, cure, exitCode);
  }
}

/** The remote was reached, and the agent could not be put there or started. */
export class InstallError extends DialError {}

/** The lines of a program's output that are meant for people. They are raw. */
export function spokenLines(output: string): string[] {
  return output.split("\n").map((line) => line.trim())
    .filter((line) => !CHATTER.test(line));
}

/** The last few of them, as one short line that is safe to show. */
export function lastWords(output: string): string {
  const lines = spokenLines(output).slice(-MOST_LINES)
    .map((line) => printable(line.slice(0, LONGEST_LINE).replace(/\.$/, "")));
  return lines.join("; ") || "no reason was given";
}
