import type { Command } from "./command.ts";

/** Commands by name. Those that describe the others, such as `help`, are handed the table. */
export type CommandTable = ReadonlyMap<string, () => Promise<Command>>;

/** Spellings of earlier versions, and the commands that they stand for. */
export const OLDER_NAMES: ReadonlyMap<string, string> = new Map([
  ["add-project", "add"],
  ["remove-project", "remove"],
  ["rm", "remove"],
  ["info", "list"],
]);

/** The words that name a command, or a group of them such as `trash`. */
export function firstWords(commands: CommandTable): string[] {
  return [...new Set([...commands.keys()].map((name) => name.split(" ")[0]))];
}

/** The words that may follow a group's name. */
export function subcommandsOf(commands: CommandTable, group: string): string[] {
  return [...commands.keys()]
    .filter((name) => name.startsWith(`${group} `))
    .map((name) => name.slice(group.length + 1));
}
