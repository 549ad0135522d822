import { join } from "node:path";
import { UserError } from "../system/errors.ts";
import { overlaps } from "../tree/paths.ts";
import { shortForm } from "./destination.ts";
import { inFolder } from "./discovery.ts";
import { checkAlias, setValue, withProject } from "./edit_list.ts";
import { checkedExclude } from "./excludes.ts";
import { isFlatProject } from "./flat_project.ts";
import {
  type JsonDocument,
  parseJsonDocument,
  readJsonDocument,
} from "./json_document.ts";
import { CONFIG_NAME, exists, isHome, realPath } from "./locations.ts";
import { Place, withoutPosition } from "./place.ts";
import type { ProjectConfig } from "./project_config.ts";
import { readProject } from "./project_file.ts";
import { applyPullSettings } from "./pull_settings.ts";
import { saveText, whileLocked } from "./save.ts";
import type { DestinationSettings } from "./schema.ts";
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
      'Name a destination to add, edit it with "sicksync config", or register it with "sicksync add".',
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
  return checkedDraft(
    parseJsonDocument(join(folder, CONFIG_NAME), projectTemplate(project)),
    project.alias,
  );
}

function checkedDraft(draft: JsonDocument, alias: string): ProjectConfig {
  const { file } = draft;
  let config: ProjectConfig;
  try {
    config = readProject(new Place(draft), alias).config;
    applyPullSettings(config);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(withoutPosition(error, file), error.cure);
  }
  const inside = config.destinations.find(({ host, path }) =>
    !host && overlaps(realPath(path), realPath(config.source))
  );
  if (!inside) return config;
  throw new UserError(
    `${inside.target} overlaps the project's folder`,
    "Choose a destination outside it.",
  );
}

/**
 * Adds destinations to the project whose file is in this folder. A second folder on a host that it has is more likely a
 * correction, so that needs `isMeant`.
 */
export function addDestinations(
  folder: string,
  added: DestinationSettings[],
  isMeant: boolean,
): ProjectConfig {
  return whileLocked(() => {
    const file = join(folder, CONFIG_NAME);
    let draft = readJsonDocument(file);
    const alias = inFolder(folder).alias;
    const before = readProject(new Place(draft), alias).config.destinations;
    if (isFlatProject(new Place(draft))) {
      throw new UserError(
        `${file} exists already, in a format with one host`,
        'Rewrite it with "destinations", or move it away.',
      );
    }
    const same = before.find(({ host }) =>
      host?.hostname && added.some(({ hostname }) => hostname === host.hostname)
    );
    if (
      same && !isMeant &&
      !added.some(({ destinationLocation }) =>
        destinationLocation === same.path
      )
    ) {
      throw new UserError(
        `${file} exists already, and syncs to ${same.target}`,
        'Pass --add for a second folder on that host, or change it with "sicksync config".',
      );
    }
    for (const [index, each] of added.entries()) {
      draft = setValue(
        draft,
        ["destinations", before.length + index],
        shortForm(each),
      );
    }
    const config = checkedDraft(draft, alias);
    saveText(file, draft.text);
    return config;
  });
}

/** Writes a project's file and registers it. */
export function createProject(
  folder: string,
  project: NewProject,
): ProjectConfig {
  return whileLocked(() => {
    checkNewFolder(folder);
    checkAlias(project.alias, folder);
    const config = previewProject(folder, project);
    const file = join(folder, CONFIG_NAME);
    saveText(file, projectTemplate(project));
    try {
      const list = withProject(project.alias, folder, true);
      saveText(list.file, list.text);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw new UserError(
        error.message,
        `${file} is written and works in its folder. Once the list is in order, run "sicksync add".`,
      );
    }
    return config;
  });
}
