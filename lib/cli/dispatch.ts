import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { COMMANDS, OLDER_NAMES } from "./commands.ts";
import {
  asksForHelp,
  parseArguments,
  tokenize,
  UnknownFlag,
} from "./parse_arguments.ts";

/** Runs the command that the arguments name. */
export async function dispatch(args: string[]): Promise<ExitCode> {
  const [first] = tokenize(args, {}).filter((t) => t.kind === "operand");
  const name = first ? OLDER_NAMES.get(first.text) ?? first.text : "help";
  const load = COMMANDS.get(name);
  if (!load) throw new UserError(`Unknown command ${name}`, "See --help.");
  const command = await load();
  const rest = args.filter((_, index) => index !== first?.index);
  if (asksForHelp(rest, command.flags)) {
    stdout.line((await import("./help.ts")).commandHelp(name, command));
    return Exit.ok;
  }
  try {
    const { flags, operands } = parseArguments(name, command, rest);
    return await command.run(flags, operands);
  } catch (error) {
    if (!(error instanceof UnknownFlag)) throw error;
    throw new UserError(error.message, `See "sicksync ${name} --help".`);
  }
}
