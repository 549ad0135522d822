import { defineCommand } from "./command.ts";
import { PROJECT_USAGE, SYNC_FLAGS } from "./sync_flags.ts";

export const once = defineCommand({
  summary: "Sync one time, then exit",
  details: [
    "Exits 0 when every destination has everything, 1 when something did not sync, " +
    "2 for wrong usage or configuration, and 3 when a safety guard refused.",
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: {
    checksum: { help: "Compare every file by content" },
    ...SYNC_FLAGS,
  },
  examples: ["sicksync once ./src dev1:work/src", "sicksync once -n web"],
  async run(flags, operands) {
    const { runProjects } = await import("./run_projects.ts");
    return await runProjects("once", flags, operands);
  },
});
