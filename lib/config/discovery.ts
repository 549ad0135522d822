import { dirname } from "node:path";
import { UserError } from "../system/errors.ts";
import { exists } from "./locations.ts";
import {
  ownAlias,
  projectFileIn,
  readProjectFolder,
  requireProjectFile,
} from "./project_folder.ts";
import type { InspectedProject } from "./project_config.ts";
import { readProject } from "./project_file.ts";
import {
  listedAs,
  listedAt,
  type ListedProject,
  listOrNothing,
  readOlderList,
  readProjectList,
} from "./project_list.ts";
import type { ProjectRef } from "./project_ref.ts";

/** A project before the flags are applied. */
export type Found = Omit<ProjectRef, "overrides">;

function fromList(entry: ListedProject): Found {
  const { alias, inline, location } = entry;
  return inline || location === null
    ? { alias, origin: { kind: "list" } }
    : { alias, origin: { kind: "folder", folder: location } };
}

/** The project whose file is in this folder, under the alias that the list has for it. */
export function inFolder(folder: string, list = listOrNothing()): Found {
  requireProjectFile(folder);
  const entry = listedAt(folder, list).find(({ inline }) => !inline);
  const alias = entry?.alias ?? ownAlias(folder);
  return { alias, origin: { kind: "folder", folder } };
}

/** A file can run commands and send files anywhere, so one that a stranger left in /tmp must not count. */
function checkOwner(file: string, start: string): void {
  const owner = Deno.lstatSync(file).uid;
  const folderOwner = exists(start) ? Deno.lstatSync(start).uid : null;
  if ([0, Deno.uid(), folderOwner].includes(owner)) return;
  throw new UserError(
    `${file} belongs to another user`,
    'If you trust it, name its folder as a path, or register it with "sicksync add".',
  );
}

/** The nearest project at or above a folder. There are several if sicksync 2 lists one source twice. */
export function searchUpward(start: string): Found[] {
  const list = listOrNothing();
  for (let folder = start;; folder = dirname(folder)) {
    const file = projectFileIn(folder);
    const listed = listedAt(folder, list);
    if (file) {
      if (listed.length === 0) checkOwner(file, start);
      return [inFolder(folder, list)];
    }
    const inline = listed.filter((entry) => entry.inline);
    if (inline.length > 0) return inline.map(fromList);
    if (folder === dirname(folder)) return [];
  }
}

/** The project of an alias: from the list, or else the one found from `cwd`. Throws UnknownAlias. */
export function byAlias(alias: string, cwd: string): Found {
  const nearby = listOrNothing().some((entry) => entry.alias === alias)
    ? undefined
    : searchUpward(cwd).find((found) => found.alias === alias);
  return nearby ?? fromList(listedAs(alias, readProjectList()));
}

/** Every active project. Throws a UserError with a hint on how to start if there is none. */
export function allActive(): Found[] {
  const list = readProjectList();
  const active = list.filter((entry) => entry.active).map(fromList);
  if (active.length > 0) return active;
  const { problem } = readOlderList();
  if (problem) throw problem;
  throw list.length > 0
    ? new UserError(
      "No project in the list is active",
      'Name one by its alias, or run "sicksync add ALIAS --active".',
    )
    : new UserError(
      "No project is set up",
      'Run "sicksync init host:path" in a project\'s folder, or sync at once with "sicksync ./src host:path".',
    );
}

/** Reads the project of an entry of the list. Throws UserError. */
export async function readListed(
  entry: ListedProject,
): Promise<InspectedProject> {
  const { alias, problem, inline, location, place } = entry;
  if (problem) throw problem;
  return inline || location === null
    ? readProject(place, alias)
    : await readProjectFolder(location, alias);
}

/** Reads the project that the list now has under an alias. Throws UserError. */
export function readListedAs(alias: string): Promise<InspectedProject> {
  return readListed(listedAs(alias, readProjectList()));
}
