import type { Command } from "./command.ts";
import type { CommandTable } from "./command_table.ts";

/** Every command by name, in the order of the help. A module is loaded only when it is needed. */
export const COMMANDS: CommandTable = new Map<
  string,
  () => Promise<Command>
>([
  ["start", async () => (await import("./start.ts")).start],
  ["once", async () => (await import("./once.ts")).once],
  ["run", async () => (await import("./run/run.ts")).run],
  ["status", async () => (await import("./status.ts")).status],
  ["flush", async () => (await import("./flush.ts")).flush],
  ["pause", async () => (await import("./pause.ts")).pause],
  ["resume", async () => (await import("./pause.ts")).resume],
  ["stop", async () => (await import("./stop.ts")).stop],
  ["logs", async () => (await import("./logs.ts")).logs],
  ["verify", async () => (await import("./verify.ts")).verify],
  ["conflicts", async () => (await import("./conflicts.ts")).conflicts],
  ["diff", async () => (await import("./diff.ts")).diff],
  ["resolve", async () => (await import("./resolve.ts")).resolve],
  ["trash list", async () => (await import("./trash/list.ts")).trashList],
  [
    "trash restore",
    async () => (await import("./trash/restore.ts")).trashRestore,
  ],
  ["trash empty", async () => (await import("./trash/empty.ts")).trashEmpty],
  ["init", async () => (await import("./init.ts")).init],
  ["add", async () => (await import("./add.ts")).add],
  ["remove", async () => (await import("./remove.ts")).remove],
  ["list", async () => (await import("./list.ts")).list],
  ["config", async () => (await import("./config.ts")).config],
  ["why", async () => (await import("./why.ts")).why],
  ["doctor", async () => (await import("./doctor/doctor.ts")).doctor],
  [
    "completions",
    async () => (await import("./completions.ts")).completionsFor(COMMANDS),
  ],
  ["help", async () => (await import("./help.ts")).helpFor(COMMANDS)],
]);
