import type { Command } from "./command.ts";

/** Every command by name, in the order of the help. A module is loaded only when it is needed. */
export const COMMANDS: ReadonlyMap<string, () => Promise<Command>> = new Map<
  string,
  () => Promise<Command>
>([
  ["start", async () => (await import("./start.ts")).start],
  ["once", async () => (await import("./once.ts")).once],
  ["status", async () => (await import("./status.ts")).status],
  ["flush", async () => (await import("./flush.ts")).flush],
  ["pause", async () => (await import("./pause.ts")).pause],
  ["resume", async () => (await import("./pause.ts")).resume],
  ["stop", async () => (await import("./stop.ts")).stop],
  ["logs", async () => (await import("./logs.ts")).logs],
  ["verify", async () => (await import("./verify.ts")).verify],
  ["trash list", async () => (await import("./trash_list.ts")).trashList],
  [
    "trash restore",
    async () => (await import("./trash_restore.ts")).trashRestore,
  ],
  ["init", async () => (await import("./init.ts")).init],
  ["add", async () => (await import("./add.ts")).add],
  ["remove", async () => (await import("./remove.ts")).remove],
  ["list", async () => (await import("./list.ts")).list],
  ["config", async () => (await import("./config.ts")).config],
  ["why", async () => (await import("./why.ts")).why],
  ["doctor", async () => (await import("./doctor.ts")).doctor],
  ["completions", async () => (await import("./completions.ts")).completions],
  ["help", async () => (await import("./help.ts")).help],
]);

/** Spellings of earlier versions, and the commands that they stand for. */
export const OLDER_NAMES: ReadonlyMap<string, string> = new Map([
  ["add-project", "add"],
  ["remove-project", "remove"],
  ["rm", "remove"],
  ["info", "list"],
]);

/** The words that name a command, or a group of them such as `trash`. */
export function firstWords(): string[] {
  return [...new Set([...COMMANDS.keys()].map((name) => name.split(" ")[0]))];
}

/** The words that may follow a group's name. */
export function subcommandsOf(group: string): string[] {
  return [...COMMANDS.keys()]
    .filter((name) => name.startsWith(`${group} `))
    .map((name) => name.slice(group.length + 1));
}
