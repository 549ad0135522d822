import { defineCommand } from "./command.ts";
import { PROJECT_USAGE, SYNC_FLAGS } from "./sync_flags.ts";

export const start = defineCommand({
  summary: "Sync, then keep watching (the default command)",
  details: [
    "With no operand this watches the project found from here upward, or else every active project. " +
    "A DEST is [user@]host:path or a local folder; the contents of SOURCE go into it.",
    "SIGHUP reloads the configuration, SIGUSR2 looks at everything again, and SIGQUIT sends what is waiting and exits.",
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: {
    ...SYNC_FLAGS,
    foreground: { help: 'Stay here despite "daemon": true' },
    "exit-on-no-events": { help: "Exit once nothing is left to sync" },
  },
  examples: [
    "sicksync ./src dev1:work/src",
    "sicksync web api",
    "sicksync --daemon --all",
  ],
  async run(flags, operands) {
    const { runProjects } = await import("./run_projects.ts");
    const mode = flags["exit-on-no-events"] ? "settle" : "watch";
    return await runProjects(flags["dry-run"] ? "once" : mode, flags, operands);
  },
});
