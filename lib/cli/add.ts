import { aliasFor, isPathArgument } from "../config/alias.ts";
import {
  destinationSettings,
  isRemoteArgument,
} from "../config/destination.ts";
import { inFolder, searchUpward } from "../config/discovery.ts";
import { withActive, withProject } from "../config/edit_list.ts";
import {
  currentFolder,
  resolveLocal,
  shortenHome,
} from "../config/locations.ts";
import { projectFileIn, readProjectFolder } from "../config/project_folder.ts";
import { listedAs, readProjectList } from "../config/project_list.ts";
import { saveText, whileLocked } from "../config/save.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";
import { setUp } from "./init.ts";

function report(alias: string): ExitCode {
  const { active, location } = listedAs(alias, readProjectList());
  const where = location ? ` at ${shortenHome(location)}` : "";
  const state = active ? "active" : "inactive";
  stdout.line(printable(`${alias}${where} is in the list, and ${state}.`));
  return Exit.ok;
}

/** The folder of the nearest project that has a file of its own, or else `cwd`. */
function nearestFolder(cwd: string): string {
  const origin = searchUpward(cwd).at(0)?.origin;
  return origin?.kind === "folder" ? origin.folder : cwd;
}

export const add = defineCommand({
  summary: "Register a project in the global list",
  details: [
    "The project is the one in FOLDER, or the one found from here upward. Adding it again renames it, or switches it on or off for --all. Where there is none, it makes one as init does.",
  ],
  usage: ["[FOLDER]", "ALIAS [FOLDER]", "[ALIAS] HOST:PATH"],
  operands: { max: 2 },
  completes: "projects",
  flags: {
    alias: { value: "NAME", help: "The same as the operand ALIAS" },
    active: { help: "Let --all sync it, as it does a new one" },
    inactive: { help: "Sync it only when it is named" },
  },
  examples: ["sicksync add ~/code/web", "sicksync add web --inactive"],
  async run(flags, operands) {
    const cwd = currentFolder();
    const destinations = operands.filter(isRemoteArgument).map(
      destinationSettings,
    );
    const paths = operands.filter((operand) =>
      isPathArgument(operand) && !isRemoteArgument(operand)
    );
    const names = operands.filter((operand) => !isPathArgument(operand));
    if (destinations.length > 0 && flags.inactive) {
      throw new UserError(
        "--inactive does not go with a destination",
        "Make the project first, and then switch it off.",
      );
    }
    if (flags.active && flags.inactive) {
      throw new UserError("--active and --inactive conflict", "Give one.");
    }
    const active = flags.active || flags.inactive ? flags.active : undefined;
    if (operands.length === 1 && names.length === 1) {
      const [name] = names;
      const isListed = readProjectList().some(({ alias }) => alias === name);
      if (isListed && active !== undefined && flags.alias === undefined) {
        return whileLocked(() => {
          const draft = withActive(listedAs(name, readProjectList()), active);
          saveText(draft.file, draft.text);
          return report(name);
        });
      }
      if (projectFileIn(resolveLocal(cwd, name))) {
        paths.push(...names.splice(0));
      }
    }
    if (flags.alias !== undefined) names.push(flags.alias);
    if (paths.length > 1 || names.length > 1) {
      throw new UserError(
        "add takes one alias and one folder",
        "Add projects one at a time, and write a folder with a / in it.",
      );
    }

    const folder = paths[0] ? resolveLocal(cwd, paths[0]) : nearestFolder(cwd);
    // As `add-project` of sicksync 2 did.
    if (
      destinations.length > 0 ||
      !paths[0] && active !== false && !projectFileIn(folder)
    ) {
      const alias = names[0] ?? aliasFor(folder);
      return await setUp(folder, {
        mode: "push",
        alias,
        destinations,
        excludes: [],
        delete: true,
      });
    }
    const alias = names[0] ?? inFolder(folder).alias;
    await readProjectFolder(folder, alias);
    return whileLocked(() => {
      const draft = withProject(alias, folder, active);
      saveText(draft.file, draft.text);
      return report(alias);
    });
  },
});
