import { addDestination, destinationSettings } from "./destination.ts";
import { isFlatProject, readFlatProject } from "./flat_project.ts";
import { explainObsoleteKeys } from "./obsolete_keys.ts";
import type { Place } from "./place.ts";
import type { InspectedProject } from "./project_config.ts";
import { ProjectFile } from "./schema.ts";
import { destinationAt, projectAt, treatmentAt } from "./settings.ts";
import { validate } from "./validate.ts";

/** Reads the project at a place, in the present format or in the flat one. Throws UserError. */
export function readProject(place: Place, alias: string): InspectedProject {
  if (isFlatProject(place)) return readFlatProject(place, alias);
  const settings = validate(place, ProjectFile);
  const config = projectAt(place, alias, settings);
  settings.destinations.forEach((written, index) => {
    const entry = place.at("destinations", index);
    const given = typeof written === "string"
      ? entry.blame(() => destinationSettings(written))
      : written;
    const username = given.username ??
      (given.hostname?.includes("@") === false ? settings.userName : undefined);
    const destination = {
      ...destinationAt(entry, { ...given, username }),
      ...treatmentAt(entry, given),
    };
    entry.blame(() => addDestination(config.destinations, destination));
  });
  return { config, advice: explainObsoleteKeys(place) };
}
