// The format of sicksync 1 (a whole file) and sicksync 2 (an entry of "projects"): one host a project.
import { dirname, join } from "node:path";
import * as v from "valibot";
import { readRuleFile } from "../filter/rule_lines.ts";
import { anchorDot } from "./excludes.ts";
import { exists, resolveLocal } from "./locations.ts";
import { explainObsoleteKeys } from "./obsolete_keys.ts";
import { Place } from "./place.ts";
import type { InspectedProject } from "./project_config.ts";
import {
  Active,
  HEADER_ENTRIES,
  LOGIN_ENTRIES,
  OBSOLETE_ENTRIES,
  OlderVersion,
  SHARED_ENTRIES,
  Switch,
  Text,
} from "./schema.ts";
import { destinationAt, patternsAt, projectAt } from "./settings.ts";
import { unknownKeys, validate } from "./validate.ts";

const Name = v.optional(v.string("text in double quotes"));

const FlatProject = v.object({
  ...HEADER_ENTRIES,
  ...SHARED_ENTRIES,
  ...LOGIN_ENTRIES,
  ...OBSOLETE_ENTRIES,
  version: OlderVersion,
  project: v.optional(Text),
  hostname: Text,
  destinationLocation: Text,
  // The old wizard saved an unanswered question as "".
  username: Name,
  userName: Name,
  followSymlinks: v.optional(Switch),
  disableDeletion: v.optional(Switch),
  active: Active,
  // In the home folder, the file doubles as the global list.
  projects: v.optional(v.unknown()),
});

export function isFlatProject(place: Place): boolean {
  return !place.has("destinations") &&
    (place.has("hostname") || place.has("destinationLocation"));
}

/** Reads a flat project. Throws UserError. */
export function readFlatProject(place: Place, alias: string): InspectedProject {
  const settings = validate(place, FlatProject);
  const config = projectAt(place, alias, {
    ...settings,
    excludes: [],
    excludesFile: [],
  });
  // Its wizard named these for every project, whether or not they existed.
  for (const name of [settings.excludesFile ?? []].flat().filter(Boolean)) {
    const files = [config.source, dirname(place.document.file)].map((base) =>
      place.blame(() => resolveLocal(base, name))
    );
    const file = files.find(exists) ?? files[0];
    config.readFrom.push(file);
    config.rules.excludes.push(...readRuleFile(file) ?? []);
  }
  const username = settings.username || settings.userName || undefined;
  config.destinations.push(destinationAt(place, { ...settings, username }));
  if (settings.disableDeletion) config.delete = false;
  if (settings.followSymlinks) config.followSymLinks = true;

  // They went to rsync, where `logs/*` matches at any depth. Read as gitignore they would protect less.
  const texts = settings.excludes?.map((text) => text.trim());
  for (const given of patternsAt(place.at("excludes"), texts)) {
    const kind = given.text.startsWith("!") ? "excludes" : "rsyncRules";
    config.rules[kind].push(anchorDot(given));
  }

  config.notices.push(...unknownKeys(place, FlatProject));
  const hasGitignore = exists(join(config.source, ".gitignore"));
  const isNamed = config.readFrom.includes(join(config.source, ".gitignore"));
  if (hasGitignore && !isNamed && settings.ignoreGitignore === undefined) {
    config.notices.push(place.say(
      'unlike sicksync 1 and 2, this one skips what .gitignore names. Set "ignoreGitignore" to false to sync it, or to true to end this notice.',
    ));
  }
  const around = place.path.length > 0 ? [new Place(place.document)] : [];
  return { config, advice: [...around, place].flatMap(explainObsoleteKeys) };
}
