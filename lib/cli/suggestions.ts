import { closest, didYouMean } from "../config/did_you_mean.ts";
import { UnknownAlias } from "../config/project_list.ts";
import { UserError } from "../system/errors.ts";
import { statOf } from "../tree/stat.ts";
import type { Command } from "./command.ts";
import { firstWords, subcommandsOf } from "./command_table.ts";
import { COMMANDS } from "./commands.ts";
import { tokenize, UnknownFlag } from "./parse_arguments.ts";
import { rsyncAdvice } from "./rsync_flags.ts";

export function unknownSubcommand(group: string, word?: string): UserError {
  const known = subcommandsOf(COMMANDS, group);
  const forms = known.map((name) => `"sicksync ${group} ${name}"`);
  return new UserError(
    word
      ? `There is no command "${group} ${word}"`
      : `${group} needs a second word`,
    (word && didYouMean(word, known)) || `Use ${forms.join(" or ")}.`,
  );
}

/** All at once, so that `-avzP` is not refused one letter at a time. */
function rsyncFlagsIn(args: string[], command: Command): string[] {
  return tokenize(args, command.flags).flatMap((token) =>
    token.kind === "flag" && (!token.flag || token.written === "-a") &&
      rsyncAdvice(token.written)
      ? [token.written]
      : []
  );
}

async function cureForFlag(
  written: string,
  name: string | null,
  command: Command,
): Promise<string> {
  const advice = "exclude" in command.flags && rsyncAdvice(written);
  if (advice) return `It is a flag of rsync. ${advice}`;
  const flags = [...Object.keys(command.flags), "help", "version"];
  const meant = didYouMean(written, flags.map((flag) => `--${flag}`));
  if (meant && written.length > 2 && !meant.includes(`"${written}"`)) {
    return meant;
  }
  const help = `See "sicksync ${name ? `${name} ` : ""}--help".`;
  for (const [other, load] of COMMANDS) {
    if (Object.hasOwn((await load()).flags, written.slice(2))) {
      return `It belongs to "sicksync ${other}". ${help}`;
    }
  }
  return help;
}

/**
 * The error to show in place of one that a typo may have caused, or else the same error.
 * `name` is null when the line named no command, so that its first word may be a mistyped one.
 */
export async function withSuggestion(
  error: unknown,
  name: string | null,
  command: Command,
  args: string[],
): Promise<unknown> {
  if (!(error instanceof UnknownFlag || error instanceof UserError)) {
    return error;
  }
  const word = tokenize(args, command.flags)
    .find((token) => token.kind === "operand")?.text;
  if (name === null && word !== undefined) {
    const unknown = error instanceof UnknownAlias && error.alias === word;
    const aliases = unknown ? error.known : [];
    const meant = closest(word, [...aliases, ...firstWords(COMMANDS)]);
    const doubtful = unknown || error instanceof UnknownFlag ||
      error.message.startsWith(`"${word}"`);
    if (doubtful && meant && meant !== word && !/[/:]/.test(word)) {
      return new UserError(
        `There is no command or project "${word}"`,
        `Did you mean "${meant}"?`,
      );
    }
    if (unknown) {
      return new UserError(
        `There is no command or project "${word}"`,
        statOf(word, true)?.kind === "folder"
          ? `Write ./${word} for the folder.`
          : 'See "sicksync --help" and "sicksync list".',
      );
    }
  }
  const habits = "exclude" in command.flags ? rsyncFlagsIn(args, command) : [];
  if (error instanceof UnknownFlag && habits.length > 1) {
    return new UserError(
      `${error.message}. It is not the only flag of rsync here`,
      habits.map((flag) => `${flag}: ${rsyncAdvice(flag)}`).join(" "),
    );
  }
  return error instanceof UnknownFlag
    ? new UserError(
      error.message,
      await cureForFlag(error.written, name, command),
    )
    : error;
}
