import { join } from "node:path";
import { UserError } from "../system/errors.ts";
import { aliasFor } from "./alias.ts";
import { readJsonDocument } from "./json_document.ts";
import { CONFIG_NAME, exists, isHome } from "./locations.ts";
import { Place } from "./place.ts";
import type { InspectedProject } from "./project_config.ts";
import { readProject } from "./project_file.ts";

/** The files that make a folder a project. The first that exists counts. */
function candidatesIn(folder: string): string[] {
  return [
    ...isHome(folder) ? [] : [CONFIG_NAME],
    ".dirsync/config.toml",
    ".dirsync/config.json",
  ].map((name) => join(folder, name));
}

/** A project's file as far as it can be read. What is wrong with it is told when it is loaded. */
function peek(file: string): Place | null {
  try {
    return file.endsWith(CONFIG_NAME)
      ? new Place(readJsonDocument(file))
      : null;
  } catch (error) {
    if (error instanceof UserError) return null;
    throw error;
  }
}

/** The file that makes this folder a project, if any. Another home's global list does not. */
export function projectFileIn(folder: string): string | null {
  return candidatesIn(folder).filter(exists).find((file) => {
    const top = peek(file);
    return !top?.has("projects") || top.has("destinations");
  }) ?? null;
}

/** Like `projectFileIn`, but throws a UserError if there is none. */
export function requireProjectFile(folder: string): string {
  const file = projectFileIn(folder);
  if (file) return file;
  throw new UserError(
    `There is no project in ${folder}`,
    'Run "sicksync init" there, or name a destination: sicksync ./src host:path.',
  );
}

/** The alias that a project gives itself. */
export function ownAlias(folder: string): string {
  return peek(join(folder, CONFIG_NAME))?.at("project").text ??
    aliasFor(folder);
}

/** Reads the project in a folder, whatever its format. Throws UserError. */
export async function readProjectFolder(
  folder: string,
  alias: string,
): Promise<InspectedProject> {
  const file = requireProjectFile(folder);
  if (file.endsWith(CONFIG_NAME)) {
    return readProject(new Place(readJsonDocument(file)), alias);
  }
  const { readDirsyncProject } = await import("./dirsync_project.ts");
  const project = await readDirsyncProject(file, alias);
  const candidates = candidatesIn(folder);
  const outranking = candidates.slice(0, candidates.indexOf(file));
  project.config.readFrom.push(...outranking);
  return project;
}
