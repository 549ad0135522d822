import { basename } from "node:path";
import { listAliases } from "../config/load.ts";
import { runningProjects } from "../control/running.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { type Command, defineCommand } from "./command.ts";
import type { CommandTable } from "./command_table.ts";
import { SCRIPTS } from "./completion_scripts.ts";

export function completionsFor(table: CommandTable): Command {
  return defineCommand({
    summary: "Print a completion script for a shell",
    usage: ["[bash|zsh|fish]"],
    operands: { max: 1 },
    completes: [...SCRIPTS.keys()],
    flags: { aliases: { help: "Print the known aliases, as the scripts do" } },
    examples: [
      'eval "$(sicksync completions bash)"',
      'eval "$(sicksync completions zsh)"',
      "sicksync completions fish | source",
    ],
    async run(flags, [shell = basename(Deno.env.get("SHELL") ?? "")]) {
      if (flags.aliases) {
        const running = (await runningProjects()).map(({ alias }) => alias);
        for (const alias of new Set([...await listAliases(), ...running])) {
          stdout.line(printable(alias));
        }
        return Exit.ok;
      }
      const script = SCRIPTS.get(shell);
      if (!script) {
        throw new UserError(
          shell
            ? `There are no completions for "${shell}"`
            : "No shell is named",
          "Name bash, zsh or fish.",
        );
      }
      const commands = new Map<string, Command>();
      for (const [name, load] of table) commands.set(name, await load());
      stdout.line(script(commands));
      return Exit.ok;
    },
  });
}
