import { loadProject, selectProjects } from "../../config/load.ts";
import { emptyTrash } from "../../project/trash.ts";
import { describeError, Exit, type ExitCode } from "../../system/errors.ts";
import { stdout } from "../../system/output.ts";
import { printable } from "../../system/printable.ts";
import { Links } from "../../transport/links.ts";
import { defineCommand } from "../command.ts";
import { complain } from "../complain.ts";
import { counted, formatBytes } from "../quantities.ts";
import { PROJECT_USAGE } from "../sync_flags.ts";
import { destinationsOf, oneProject, TRASH_FLAGS } from "./contents.ts";

export const trashEmpty = defineCommand({
  summary: "Drop for good the files that destinations have kept",
  details: [
    'It drops what "sicksync trash list" shows, with the same flags. That cannot be undone.',
  ],
  usage: PROJECT_USAGE,
  completes: "projects",
  flags: { all: { short: "ag", help: "Every active project" }, ...TRASH_FLAGS },
  examples: [
    "sicksync trash empty web",
    "sicksync trash empty --deleted --from dev1",
  ],
  async run(flags, operands) {
    const { by, projects } = await selectProjects(operands, { all: flags.all });
    // Outside any project, a command with no operand would mean them all.
    if (by === "all" && !flags.all) {
      oneProject(projects, "empty the trash of", "Name one, or add --all.");
    }
    const links = new Links();
    let code: ExitCode = Exit.ok;
    try {
      for (const ref of projects) {
        const config = await loadProject(ref);
        for (const destination of destinationsOf(config, flags.from)) {
          try {
            const { files, bytes } = await emptyTrash(
              config,
              destination,
              links,
              flags.deleted,
            );
            stdout.line(
              printable(
                `${destination.target}: dropped ${counted(files, "file")} (${
                  formatBytes(bytes)
                })`,
              ),
            );
          } catch (error) {
            complain(describeError(error));
            code = Exit.unsynced;
          }
        }
      }
    } finally {
      links.close();
    }
    return code;
  },
});
