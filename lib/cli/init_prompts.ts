import { cancel, confirm, intro, outro, text } from "@clack/prompts";
import { previewProject } from "../config/create_project.ts";
import { destinationSettings } from "../config/destination.ts";
import { checkAlias } from "../config/edit_list.ts";
import { shortenHome } from "../config/locations.ts";
import type { NewProject } from "../config/templates.ts";
import { describeError, UserError } from "../system/errors.ts";
import { printable } from "../system/printable.ts";

class Cancelled extends Error {}

/** Asks until `accept` takes the answer without a UserError, and returns what it made of it. */
async function ask<Answer>(
  message: string,
  hint: { placeholder?: string; defaultValue?: string },
  accept: (answer: string) => Answer,
): Promise<Answer> {
  const complete = (typed = ""): string =>
    typed.trim() || (hint.defaultValue ?? "");
  const answer = await text({
    message,
    ...hint,
    validate(typed) {
      try {
        accept(complete(typed));
        return undefined;
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        return printable(describeError(error));
      }
    },
  });
  if (typeof answer !== "string") throw new Cancelled();
  return accept(complete(answer));
}

async function interview(
  folder: string,
  given: NewProject,
): Promise<NewProject> {
  const suggested = printable(given.alias);
  let project = await ask(
    "Alias",
    { placeholder: suggested, defaultValue: suggested },
    (alias) => {
      checkAlias(alias, folder);
      return { ...given, alias };
    },
  );
  const checked = (changes: Partial<NewProject>): NewProject => {
    previewProject(folder, { ...project, ...changes });
    return { ...project, ...changes };
  };
  for (let count = -1; count < project.destinations.length;) {
    count = project.destinations.length;
    project = await ask(
      count === 0 ? "Destination" : "Another destination",
      { placeholder: count === 0 ? "[user@]host:path" : "Enter for none" },
      (answer) => {
        if (answer === "" && count > 0) return project;
        if (answer === "") {
          throw new UserError("One is needed", "Write it as host:path.");
        }
        const added = destinationSettings(answer);
        return checked({ destinations: [...project.destinations, added] });
      },
    );
  }
  project = await ask(
    "Leave out, besides what .gitignore names",
    { placeholder: "patterns with commas between, or Enter" },
    (answer) => {
      const added = answer.split(",").map((one) => one.trim()).filter(Boolean);
      return checked({ excludes: [...given.excludes, ...added] });
    },
  );
  const deletes = await confirm({
    message: "Delete there what this folder lacks?",
    initialValue: given.delete,
  });
  if (typeof deletes !== "boolean") throw new Cancelled();
  return { ...project, delete: deletes };
}

/** Asks on the terminal for a new project's settings. Null if the user gives up. */
export async function askForProject(
  folder: string,
  given: NewProject,
): Promise<NewProject | null> {
  intro(printable(`Sync ${shortenHome(folder)}`));
  try {
    const project = await interview(folder, given);
    outro("That is all.");
    return project;
  } catch (error) {
    if (!(error instanceof Cancelled)) throw error;
    cancel("Nothing was written.");
    return null;
  }
}
