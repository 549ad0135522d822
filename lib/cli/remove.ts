import { isPathArgument } from "../config/alias.ts";
import { withoutProject } from "../config/edit_list.ts";
import { inlineJson } from "../config/json_edit.ts";
import { currentFolder, resolveLocal } from "../config/locations.ts";
import {
  listedAs,
  listedAt,
  type ListedProject,
  readProjectList,
} from "../config/project_list.ts";
import { saveText, whileLocked } from "../config/save.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";

function entryFor(operand: string, list: ListedProject[]): ListedProject {
  // sicksync 2 allowed names that look like paths.
  if (!isPathArgument(operand) || list.some(({ alias }) => alias === operand)) {
    return listedAs(operand, list);
  }
  const folder = resolveLocal(currentFolder(), operand);
  const [entry] = listedAt(folder, list);
  if (entry) return entry;
  throw new UserError(`${folder} is not in the list`, 'See "sicksync list".');
}

function removeAll(operands: string[]): void {
  const list = readProjectList();
  const entries = new Set(operands.map((operand) => entryFor(operand, list)));
  for (const { alias, place } of entries) {
    if (place.path.length > 0) continue;
    throw new UserError(
      `"${alias}" is not an entry, but the settings of sicksync 1 in ${place.document.file}`,
      `Delete them with "sicksync config --global", or run "sicksync add ${alias} --inactive".`,
    );
  }
  for (const { alias } of entries) {
    const entry = listedAs(alias, readProjectList());
    const draft = withoutProject(entry);
    saveText(draft.file, draft.text);
    stdout.line(printable(
      entry.inline
        ? `Removed ${alias}, whose settings were ${
          inlineJson(entry.place.value)
        }`
        : `Removed ${alias} from the list. Its files stay as they are.`,
    ));
  }
}

export const remove = defineCommand({
  summary: "Take projects off the global list",
  details: ["No file of a project, and nothing at a destination, is touched."],
  usage: ["ALIAS...", "FOLDER..."],
  operands: { min: 1 },
  completes: "aliases",
  flags: {},
  examples: ["sicksync remove web"],
  run(_flags, operands) {
    whileLocked(() => removeAll(operands));
    return Exit.ok;
  },
});
