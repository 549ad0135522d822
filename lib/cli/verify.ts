import { defineCommand } from "./command.ts";
import {
  ALL_FLAG,
  ON_FLAG,
  OUTPUT_FLAGS,
  PROJECT_USAGE,
  SCOPE_FLAGS,
} from "./sync_flags.ts";

const { quiet, json } = OUTPUT_FLAGS;

export const verify = defineCommand({
  summary: "Compare by content and list the differences",
  details: [
    'Changes nothing, and exits 1 if there is a difference. "sicksync once --checksum" repairs them.',
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: { ...ALL_FLAG, ...SCOPE_FLAGS, ...ON_FLAG, quiet, json },
  examples: ["sicksync verify web", "sicksync verify ./src dev1:work/src"],
  async run(flags, operands) {
    const { runProjects } = await import("./run_projects.ts");
    return await runProjects("verify", flags, operands);
  },
});
