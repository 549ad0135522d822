import { join } from "node:path";
import { UserError } from "../system/errors.ts";
import { overlaps } from "../tree/paths.ts";
import { withProject } from "./edit_list.ts";
import { checkedExclude } from "./excludes.ts";
import { parseJsonDocument } from "./json_document.ts";
import { CONFIG_NAME, exists, isHome, realPath } from "./locations.ts";
import { Place } from "./place.ts";
import type { ProjectConfig } from "./project_config.ts";
import { readProject } from "./project_file.ts";
import { saveText, whileLocked } from "./save.ts";
import { type NewProject, projectTemplate } from "./templates.ts";

/** Throws unless a project's file may be written in this folder. */
export function checkNewFolder(folder: string): void {
  if (isHome(folder)) {
    throw new UserError(
      `The home folder cannot be a project: its ${CONFIG_NAME} is the global list`,
      "Change to the project's folder first.",
    );
  }
  if (exists(join(folder, CONFIG_NAME))) {
    throw new UserError(
      `${join(folder, CONFIG_NAME)} exists already`,
      'Edit it with "sicksync config", or register it with "sicksync add".',
    );
  }
}

/** Reads the file that would be written. Its errors come without a position, as the user never saw it. */
export function previewProject(
  folder: string,
  project: NewProject,
): ProjectConfig {
  for (const text of project.excludes) {
    checkedExclude({ file: "--exclude", text });
  }
  const file = join(folder, CONFIG_NAME);
  let config: ProjectConfig;
  try {
    const draft = parseJsonDocument(file, projectTemplate(project));
    config = readProject(new Place(draft), project.alias).config;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const fault = error.message.replace(file, "").replace(/^:\d+:\d+: /, "");
    throw new UserError(fault, error.cure);
  }
  const inside = config.destinations.find(({ host, path }) =>
    !host && overlaps(realPath(path), realPath(folder))
  );
  if (!inside) return config;
  throw new UserError(
    `${inside.target} overlaps the project's folder`,
    "Choose a destination outside it.",
  );
}

/** Writes a project's file and registers it. Nothing is written unless both are in order. */
export function createProject(
  folder: string,
  project: NewProject,
): ProjectConfig {
  return whileLocked(() => {
    checkNewFolder(folder);
    const list = withProject(project.alias, folder, true);
    const config = previewProject(folder, project);
    const file = join(folder, CONFIG_NAME);
    saveText(file, projectTemplate(project));
    try {
      saveText(list.file, list.text);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw new UserError(
        error.message,
        `${file} is written and works in its folder. Once the list can be written, run "sicksync add".`,
      );
    }
    return config;
  });
}
