// Changes to the global list. Each returns a draft, which the caller saves within the same `whileLocked`.
import { UserError } from "../system/errors.ts";
import { readSmallFile } from "../system/text.ts";
import { ALIAS, ALIAS_RULE } from "./alias.ts";
import {
  type JsonDocument,
  parseJsonDocument,
  readJsonDocument,
} from "./json_document.ts";
import { withoutItem, withValue } from "./json_edit.ts";
import { listFile, realPath, shortenHome } from "./locations.ts";
import { type Key, Place } from "./place.ts";
import { projectFileIn } from "./project_folder.ts";
import {
  type ListedProject,
  listOrNothing,
  projectsIn,
} from "./project_list.ts";
import { EMPTY_LIST } from "./templates.ts";

/** The global list, or an empty one. A symlink to nothing counts as none, and is written through. */
export function openList(): JsonDocument {
  const file = listFile();
  return readSmallFile(file)?.length
    ? readJsonDocument(file)
    : parseJsonDocument(file, EMPTY_LIST);
}

/** The document with one value set. Throws a UserError if there is no place for it. */
export function setValue(
  document: JsonDocument,
  path: readonly Key[],
  value: unknown,
): JsonDocument {
  const text = withValue(document, path, value);
  if (text !== null) return parseJsonDocument(document.file, text);
  throw new Place(document).at(...path).error(
    `there is no place for ${path.join(".")}`,
    "Check the keys and numbers on the way to it. Lists count from 0.",
  );
}

/** Throws unless the alias is free for the project in this folder, or is left from one that is gone. */
export function checkAlias(alias: string, folder: string): void {
  if (!ALIAS.test(alias)) {
    throw new UserError(`"${alias}" cannot be an alias`, `Use ${ALIAS_RULE}.`);
  }
  const holder = listOrNothing().find((entry) => entry.alias === alias);
  if (!holder?.location) return;
  const isHere = realPath(holder.location) === realPath(folder);
  const givesWay = holder.inline
    ? isHere && holder.place.document.file !== listFile()
    : isHere || !projectFileIn(holder.location);
  if (givesWay) return;
  throw new UserError(
    `The alias "${alias}" is taken by ${shortenHome(holder.location)}`,
    "Choose another with --alias.",
  );
}

/** The list with the project in a folder under this alias: added, renamed or moved. */
export function withProject(
  alias: string,
  folder: string,
  active?: boolean,
): JsonDocument {
  checkAlias(alias, folder);
  let list = openList();
  const find = (test: (entry: ListedProject) => boolean) =>
    projectsIn(list).find((entry) => !entry.inline && test(entry));
  const isHere = ({ location }: ListedProject): boolean =>
    location !== null && realPath(location) === realPath(folder);
  const stale = find((entry) => entry.alias === alias && !isHere(entry));
  if (stale && find(isHere)) {
    list = parseJsonDocument(list.file, withoutItem(list, stale.place.path));
  }
  const here = find(isHere);
  const path = (here ?? stale)?.place.path;
  const location = shortenHome(folder);
  if (!path) {
    const items = projectsIn(list).filter(({ place }) => place.path.length > 0);
    const entry = { alias, location, active: active ?? true };
    return setValue(list, ["projects", items.length], entry);
  }
  list = setValue(list, [...path, "alias"], alias);
  if (!here) list = setValue(list, [...path, "location"], location);
  return active === undefined
    ? list
    : setValue(list, [...path, "active"], active);
}

/** The file of an entry, with the entry made active or not. */
export function withActive(
  entry: ListedProject,
  active: boolean,
): JsonDocument {
  const { document, path } = entry.place;
  return setValue(readJsonDocument(document.file), [...path, "active"], active);
}

/** The file of an entry, without it. */
export function withoutProject({ place }: ListedProject): JsonDocument {
  const { file } = place.document;
  return parseJsonDocument(
    file,
    withoutItem(readJsonDocument(file), place.path),
  );
}
