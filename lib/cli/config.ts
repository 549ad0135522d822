import { destinationSettings } from "../config/destination.ts";
import { searchUpward } from "../config/discovery.ts";
import { readDocumentText } from "../config/document_text.ts";
import { openList, setValue } from "../config/edit_list.ts";
import {
  type JsonDocument,
  parseJsonDocument,
  readJsonDocument,
} from "../config/json_document.ts";
import { loadProject, selectProjects } from "../config/load.ts";
import {
  CONFIG_NAME,
  currentFolder,
  exists,
  listFile,
  olderListFile,
  shortenHome,
} from "../config/locations.ts";
import { type Key, Place, withoutPosition } from "../config/place.ts";
import { readProject } from "../config/project_file.ts";
import { requireProjectFile } from "../config/project_folder.ts";
import {
  listedAs,
  listOrNothing,
  readOlderList,
  readProjectList,
} from "../config/project_list.ts";
import { NO_OVERRIDES, type ProjectRef } from "../config/project_ref.ts";
import { saveText, whileLocked } from "../config/save.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { splitLines } from "../system/text.ts";
import { defineCommand } from "./command.ts";
import { reloadIfRunning } from "./controlling.ts";
import { canPrompt } from "./init.ts";
import { jsonText } from "./json_text.ts";

/** Where some settings are: a file, and the keys that lead to them in it. */
interface Subject {
  file: string;
  path: Key[];
  /** Null for the global list. */
  project: ProjectRef | null;
}

async function subjectOf(
  operands: string[],
  global: boolean,
): Promise<Subject> {
  if (global && operands.length > 0) {
    throw new UserError("--global takes no alias", "Leave one of them out.");
  }
  const found = operands.length > 0
    ? (await selectProjects(operands)).projects[0]
    : !global && searchUpward(currentFolder())[0];
  if (!found) {
    const file = [listFile(), olderListFile()].find(exists) ?? listFile();
    return { file, path: [], project: null };
  }
  const project = { ...found, overrides: NO_OVERRIDES };
  if (found.origin.kind === "folder") {
    return { file: requireProjectFile(found.origin.folder), path: [], project };
  }
  const { document, path } = listedAs(found.alias, readProjectList()).place;
  return { file: document.file, path, project };
}

/** Splits `KEY=VALUE`. Dots lead into objects and lists; a value that is not JSON is text. */
function parseAssignment(assignment: string): { keys: Key[]; value: unknown } {
  const [, name, text] = /^([\w$]+(?:\.\w+){0,8})=(.*)$/s.exec(assignment) ??
    [];
  if (name === undefined) {
    throw new UserError(
      `"${assignment}" is not KEY=VALUE`,
      "Write it like delete=false or destinations.0.port=2222.",
    );
  }
  const keys = name.split(".").map((key) => /^\d+$/.test(key) ? +key : key);
  try {
    if (text.trim() === "") return { keys, value: text };
    return { keys, value: parseJsonDocument("--set", text).value };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { keys, value: text };
  }
}

/** A destination that is written as a string becomes an object when one of its keys is set. */
function withObjectAt(
  document: JsonDocument,
  path: Key[],
  keys: Key[],
): JsonDocument {
  const place = new Place(document, [...path, ...keys.slice(0, 2)]);
  const { text } = place;
  return keys[0] === "destinations" && keys.length > 2 && text
    ? setValue(
      document,
      place.path,
      place.blame(() => destinationSettings(text)),
    )
    : document;
}

/** Saves the changes only if the project still reads well with all of them. */
function set(
  { file, path }: Subject,
  alias: string,
  assignments: string[],
): void {
  if (!file.endsWith(CONFIG_NAME) && file !== olderListFile()) {
    throw new UserError(
      `--set does not change dirsync's ${file}`,
      'Edit it with "sicksync config", or move on with "sicksync init".',
    );
  }
  const draft = assignments.map(parseAssignment).reduce(
    (document, { keys, value }) =>
      setValue(withObjectAt(document, path, keys), [...path, ...keys], value),
    readJsonDocument(file),
  );
  try {
    readProject(new Place(draft, path), alias);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(
      withoutPosition(error, file),
      `${error.cure} Nothing was changed.`,
    );
  }
  saveText(file, draft.text);
}

async function edit({ file, project }: Subject, editor: string): Promise<void> {
  whileLocked(() => exists(file) || saveText(file, openList().text));
  // Ctrl-C belongs to the editor while it runs.
  Deno.addSignalListener("SIGINT", () => {});
  // As git does: the variable may hold arguments, and the file's name stays one word.
  const { code } = await new Deno.Command("/bin/sh", {
    args: ["-c", `${editor} "$1"`, "sh", file],
  }).spawn().status;
  if (code !== 0) {
    throw new UserError(
      `The editor "${editor}" ended with status ${code}`,
      `Set VISUAL or EDITOR to another, or open ${file} yourself.`,
    );
  }
  if (project) {
    await loadProject(project);
    return await reloadIfRunning(project);
  }
  for (const { problem } of [readOlderList(), ...readProjectList()]) {
    if (problem) throw problem;
  }
}

function print({ file }: Subject): void {
  const text = exists(file) ? readDocumentText(file) : openList().text;
  stdout.line(printable(`${file.endsWith(".toml") ? "#" : "//"} ${file}`));
  for (const line of splitLines(text.trimEnd())) {
    stdout.line(line.split("\t").map(printable).join("\t"));
  }
}

/** As in `config mode push` or `config web mode=push`, the way that git and npm take it. */
function refuseBareSetting(operands: string[]): void {
  const last = operands.at(-1) ?? "";
  const isAssignment = /^[\w.]+=/.test(last) &&
    !listOrNothing().some(({ alias }) => alias === last);
  if (operands.length < 2 && !isAssignment) return;
  throw new UserError(
    `Unexpected argument "${last}"`,
    `To change a setting, write --set ${
      isAssignment ? last : operands.slice(-2).join("=")
    }.`,
  );
}

export const config = defineCommand({
  summary: "Edit or show a project's settings",
  details: [
    "Opens the file of the project, or else the global list, in $VISUAL, $EDITOR or vi, and checks it afterwards. With no editor set and no terminal it prints the file.",
  ],
  usage: ["[ALIAS]"],
  operands: { max: 3 },

  completes: "aliases",
  flags: {
    global: { short: "g", help: "The global list, even inside a project" },
    set: {
      value: "KEY=VALUE",
      repeatable: true,
      help: "Change a setting, and keep the comments",
    },
    path: { help: "Print the file's path" },
    json: { help: "Print the settings as they are understood" },
  },
  examples: ["sicksync config web", "sicksync config --set delete=false"],
  async run(flags, operands) {
    refuseBareSetting(operands);
    const sets = flags.set.length > 0;
    if ([sets, flags.path, flags.json].filter(Boolean).length > 1) {
      throw new UserError("--set, --path and --json conflict", "Give one.");
    }
    const subject = await subjectOf(operands, flags.global);
    const { project } = subject;
    const editor = Deno.env.get("VISUAL") || Deno.env.get("EDITOR") ||
      (canPrompt() && "vi");
    if (flags.path) stdout.line(printable(subject.file));
    else if (!sets && !flags.json) {
      if (editor) await edit(subject, editor);
      else print(subject);
    } else if (!project) {
      // A list that cannot be read may be why none was found.
      readProjectList();
      throw readOlderList().problem ?? new UserError(
        "--set and --json need a project",
        "Name its alias. The list is for add, remove and list --json.",
      );
    } else if (sets) {
      whileLocked(() => set(subject, project.alias, flags.set));
      stdout.line(printable(`Changed ${shortenHome(subject.file)}`));
      await reloadIfRunning(project);
    } else stdout.line(jsonText(await loadProject(project)));
    return Exit.ok;
  },
});
