import * as v from "valibot";
import { UserError } from "../system/errors.ts";
import { readSmallFile } from "../system/text.ts";
import { aliasFor } from "./alias.ts";
import { didYouMean } from "./did_you_mean.ts";
import { isFlatProject } from "./flat_project.ts";
import { type JsonDocument, readJsonDocument } from "./json_document.ts";
import { isHome, listFile, olderListFile, realPath } from "./locations.ts";
import { Place } from "./place.ts";
import { ListEntry, listOf, OlderVersion } from "./schema.ts";
import { pathAt } from "./settings.ts";
import { validate } from "./validate.ts";

/** A project that the global list, or a file of sicksync 1 or 2 in the home folder, knows. */
export interface ListedProject {
  alias: string;
  active: boolean;
  /** The folder that holds its file or, if `inline`, its source. Null if that is not known. */
  location: string | null;
  /** Whether the entry holds the settings themselves, as it did in sicksync 1 and 2. */
  inline: boolean;
  place: Place;
  /** What is wrong with this entry. It does not concern the others. */
  problem: UserError | null;
}

const AnyList = listOf(v.unknown());
/** A file of sicksync 1 or 2 has keys of its own beside the list. */
const OlderList = v.object(
  { ...AnyList.entries, version: OlderVersion },
  "an object in { }",
);

function holdsSettings(place: Place): boolean {
  return isFlatProject(place) || place.has("destinations");
}

function locationOf(place: Place, inline: boolean): string {
  if (!inline) validate(place, ListEntry);
  const location = pathAt(place.at(inline ? "sourceLocation" : "location"));
  if (location && !(inline && isHome(location))) return location;
  throw place.error(
    "a file in the home folder lists projects, and cannot sync that folder itself",
    'Set "sourceLocation" to another folder, or run "sicksync init" in the project.',
  );
}

function readEntry(place: Place): ListedProject {
  const inline = holdsSettings(place);
  let location: string | null = null;
  let problem: UserError | null = null;
  try {
    location = locationOf(place, inline);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    problem = error;
  }
  const alias = place.at("alias").text ?? place.at("project").text ??
    aliasFor(location ?? `line-${place.origin.line}`);
  const active = place.at("active").value !== false;
  return { alias, active, location, inline, place, problem };
}

/** The projects of one file. Throws a UserError only if the file as a whole is wrong. */
export function projectsIn(document: JsonDocument): ListedProject[] {
  const top = new Place(document);
  const own = holdsSettings(top) ? [top] : [];
  const isOlder = own.length > 0 || document.file === olderListFile();
  const { projects = [] } = validate(top, isOlder ? OlderList : AnyList);
  const entries = [...own, ...projects.map((_, at) => top.at("projects", at))]
    .map(readEntry);
  const aliases = new Set<string>();
  for (const entry of entries) {
    if (aliases.has(entry.alias)) {
      const fault = entry.place.error(
        `the alias "${entry.alias}" is used twice`,
        "Rename one.",
      );
      // Neither is taken for the one that is meant.
      for (const each of entries) {
        if (each.alias === entry.alias) each.problem = fault;
      }
    }
    aliases.add(entry.alias);
  }
  return entries;
}

function projectsOf(file: string): ListedProject[] {
  return readSmallFile(file) ? projectsIn(readJsonDocument(file)) : [];
}

/** The projects of sicksync 2. A fault in its file concerns only them. */
export function readOlderList(): {
  projects: ListedProject[];
  problem: UserError | null;
} {
  try {
    return { projects: projectsOf(olderListFile()), problem: null };
  } catch (problem) {
    if (problem instanceof UserError) return { projects: [], problem };
    throw problem;
  }
}

/** Every known project. The global list hides a project of sicksync 2 that has the same alias. Throws if that list is broken. */
export function readProjectList(): ListedProject[] {
  const own = projectsOf(listFile());
  const taken = new Set(own.map(({ alias }) => alias));
  return [
    ...own,
    ...readOlderList().projects.filter(({ alias }) => !taken.has(alias)),
  ];
}

/** For what needs the list only as a hint. */
export function listOrNothing(): ListedProject[] {
  try {
    return readProjectList();
  } catch (error) {
    if (error instanceof UserError) return [];
    throw error;
  }
}

/** No project has this alias. */
export class UnknownAlias extends UserError {
  constructor(readonly alias: string, readonly known: string[]) {
    super(
      `There is no project "${alias}"`,
      didYouMean(alias, known) ?? 'See the known ones with "sicksync list".',
    );
  }
}

/** The project of that alias. Throws UnknownAlias, or the fault of a file that may hold it. */
export function listedAs(alias: string, list: ListedProject[]): ListedProject {
  const found = list.find((entry) => entry.alias === alias);
  if (found) return found;
  throw readOlderList().problem ??
    new UnknownAlias(alias, list.map((entry) => entry.alias));
}

/** The entries whose location is this folder. */
export function listedAt(
  folder: string,
  list: ListedProject[],
): ListedProject[] {
  const real = realPath(folder);
  return list.filter(({ location }) => location && realPath(location) === real);
}
