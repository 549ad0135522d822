import { BUILD_ID, PLATFORM, VERSION } from "../system/build_info.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { OLDER_NAMES, subcommandsOf } from "./command_table.ts";
import { COMMANDS } from "./commands.ts";
import { asksForHelp, parseArguments, tokenize } from "./parse_arguments.ts";
import { ON_FLAG, SYNC_FLAGS } from "./sync_flags.ts";

/** The command that a line names, or null if it names none, and the arguments that are left. */
function findCommand(args: string[]): { name: string | null; rest: string[] } {
  // Flags may come first, so their values must not be taken for the command.
  const [first, second] = tokenize(args, { ...SYNC_FLAGS, ...ON_FLAG })
    .filter((token) => token.kind === "operand");
  if (!first || first.afterDashes) return { name: null, rest: args };
  const name = OLDER_NAMES.get(first.text) ?? first.text;
  if (second && COMMANDS.has(`${name} ${second.text}`)) {
    return {
      name: `${name} ${second.text}`,
      rest: args.toSpliced(second.index, 1).toSpliced(first.index, 1),
    };
  }
  return COMMANDS.has(name) || subcommandsOf(COMMANDS, name).length > 0
    ? { name, rest: args.toSpliced(first.index, 1) }
    : { name: null, rest: args };
}

/** A project of such a name was started by that word before there was a command, and still is. */
const NEWER_COMMANDS = ["run", "conflicts", "diff", "resolve"];

async function isAlias(
  { name, rest }: { name: string | null; rest: string[] },
): Promise<boolean> {
  if (
    name === null || !NEWER_COMMANDS.includes(name) ||
    rest.some((word) => /^(--$|--script|-c|--keep)/.test(word))
  ) {
    return false;
  }
  try {
    return (await (await import("../config/load.ts")).listAliases()).includes(
      name,
    );
  } catch (error) {
    // A broken list names no project.
    if (error instanceof UserError) return false;
    throw error;
  }
}

/** Runs the command that the arguments name, or `start` if they name none. */
export async function dispatch(args: string[]): Promise<number> {
  if (args[0] === "--version" || args[0] === "-V") {
    stdout.line(`sicksync ${VERSION} (build ${BUILD_ID}, ${PLATFORM})`);
    return Exit.ok;
  }
  const found = findCommand(args);
  const { name, rest } = await isAlias(found)
    ? { name: null, rest: args }
    : found;
  const command = await COMMANDS.get(name ?? "start")?.();
  if (asksForHelp(rest, command?.flags ?? {})) {
    const { commandHelp, overview } = await import("./help.ts");
    stdout.line(
      name && command
        ? commandHelp(name, command)
        : await overview(COMMANDS, name ?? ""),
    );
    return Exit.ok;
  }
  if (!command) {
    const { unknownSubcommand } = await import("./suggestions.ts");
    throw unknownSubcommand(name ?? "", rest[0]);
  }
  try {
    const { flags, operands } = parseArguments(name ?? "start", command, rest);
    const beforeDashes = tokenize(rest, command.flags).filter((token) =>
      token.kind === "operand" && !token.afterDashes
    ).length;
    return await command.run(flags, operands, beforeDashes);
  } catch (error) {
    const { withSuggestion } = await import("./suggestions.ts");
    throw await withSuggestion(error, name, command, rest);
  }
}
