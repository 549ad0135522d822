import type { Command } from "./command.ts";

/** Every command by name, in the order of the help. A module is loaded only when it is needed. */
export const COMMANDS: ReadonlyMap<string, () => Promise<Command>> = new Map<
  string,
  () => Promise<Command>
>([
  ["init", async () => (await import("./init.ts")).init],
  ["add", async () => (await import("./add.ts")).add],
  ["remove", async () => (await import("./remove.ts")).remove],
  ["list", async () => (await import("./list.ts")).list],
  ["config", async () => (await import("./config.ts")).config],
  ["why", async () => (await import("./why.ts")).why],
  ["help", async () => (await import("./help.ts")).help],
]);

/** Spellings of earlier versions, and the commands that they stand for. */
export const OLDER_NAMES: ReadonlyMap<string, string> = new Map([
  ["add-project", "add"],
  ["remove-project", "remove"],
  ["rm", "remove"],
  ["info", "list"],
]);
