import type { Links } from "../../transport/links.ts";
import { listTrash, placesWithTrash } from "../../project/trash.ts";
import { names } from "../../config/choose_targets.ts";
import { didYouMean } from "../../config/did_you_mean.ts";
import type {
  DestinationConfig,
  ProjectConfig,
} from "../../config/project_config.ts";
import { describeError, UserError } from "../../system/errors.ts";
import { warn } from "../complain.ts";

/** One kept version of a file. */
export type Kept = Awaited<ReturnType<typeof listTrash>>[number] & {
  destination: DestinationConfig;
};

export const TRASH_FLAGS = {
  deleted: { help: "What sicksync deleted of its own copies in the last day" },
  from: { value: "DEST", help: 'Only this destination or host, or "here"' },
} as const;

/** Throws when there are several. */
export function oneProject<Project>(
  projects: Project[],
  purpose: string,
  cure: string,
): Project {
  if (projects.length === 1) return projects[0];
  throw new UserError(`There are several projects to ${purpose}`, cure);
}

/** The places with a trash, or those that `--from` names. */
export function destinationsOf(
  config: ProjectConfig,
  from: string | undefined,
): DestinationConfig[] {
  const places = placesWithTrash(config);
  const found = places.filter(({ target }) =>
    from === undefined || from === target || names(from, target)
  );
  if (found.length > 0) return found;
  const targets = places.map(({ target }) => target);
  throw new UserError(
    `${config.alias} has no destination "${from}"`,
    didYouMean(from ?? "", targets) ?? `It has ${targets.join(", ")}.`,
  );
}

/** What the destinations keep, oldest first. One that cannot be read is reported, and clears `complete`. */
export async function readTrash(
  config: ProjectConfig,
  destinations: DestinationConfig[],
  links: Links,
  deleted: boolean,
): Promise<{ kept: Kept[]; complete: boolean }> {
  let complete = true;
  const lists = await Promise.all(destinations.map(async (destination) => {
    try {
      const items = await listTrash(config, destination, links, deleted);
      return items.map((item) => ({ ...item, destination }));
    } catch (error) {
      complete = false;
      warn(`${destination.target}: error: ${describeError(error)}`);
      return [];
    }
  }));
  const kept = lists.flat().sort((a, b) => a.trashedAt - b.trashedAt);
  return { kept, complete };
}
