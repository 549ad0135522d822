import { dirname } from "node:path";
import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import { Draft } from "../store/draft.ts";
import { copyEntry } from "../store/keep.ts";
import { keyOf } from "../store/root.ts";
import { Trash } from "../store/trash.ts";
import { stateFolder } from "../system/state_folder.ts";
import { statOf } from "../tree/stat.ts";
import { writeAll } from "../store/write_all.ts";
import { describeError, errorCode, Exit, UserError } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { TEMPORARY_PREFIX } from "../tree/paths.ts";
import { MAX_LISTED, ProtocolError } from "../wire/limits.ts";
import type { Args, Endpoint, Kept, Reply } from "../wire/methods.ts";
import type { Links } from "../transport/links.ts";
import { termsOf } from "./policy.ts";
import { describeSource } from "./source_id.ts";

/** What a destination's trash holds, oldest first; with `deleted`, what it has kept of sicksync's own copies. */
export function listTrash(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  deleted: boolean,
): Promise<Kept[]> {
  return visit(config, destination, links, async (endpoint) => {
    const files: Kept[] = [];
    await endpoint.call("listTrash", { deleted }, (part) => {
      if (files.push(...part) > MAX_LISTED) {
        throw new ProtocolError(`the trash has more than ${MAX_LISTED} files`);
      }
    });
    return files;
  });
}

/** Drops for good what `listTrash` lists. */
export function emptyTrash(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  deleted: boolean,
): Promise<Reply<"emptyTrash">> {
  return visit(
    config,
    destination,
    links,
    (endpoint) => endpoint.call("emptyTrash", { deleted }),
  );
}

/**
 * Fetches a kept file to a local path, whole or not at all. The trash keeps its copy. Resolves to where the
 * file that it has overwritten is kept, if there was one.
 */
export function restoreTrash(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  kept: Omit<Args<"readTrash">, "offset">,
  { to, overwrite }: { to: string; overwrite: boolean },
): Promise<string | null> {
  return visit(config, destination, links, async (endpoint) => {
    try {
      using draft = await fetchKept(endpoint, kept, to, overwrite);
      const keptAt = overwrite
        ? await keepHere(config.source, kept.path, to)
        : null;
      if (overwrite) Deno.renameSync(draft.path, to);
      else if (!draft.placeIfFree(to)) {
        throw Object.assign(new Error(), { code: "EEXIST" });
      }
      return keptAt;
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      const cause = errorCode(error) === "EEXIST"
        ? "it exists"
        : describeFileError(error);
      throw new UserError(
        `${to} cannot be written: ${cause}`,
        "Name another place with --to.",
        Exit.unsynced,
      );
    }
  });
}

async function fetchKept(
  endpoint: Endpoint,
  kept: Omit<Args<"readTrash">, "offset">,
  to: string,
  overwrite: boolean,
): Promise<Draft> {
  let chunk = await endpoint.call("readTrash", { ...kept, offset: 0 });
  Deno.mkdirSync(dirname(to), { recursive: true });
  using cleanUp = new DisposableStack();
  const draft = cleanUp.use(
    new Draft(
      `${dirname(to)}/${TEMPORARY_PREFIX}${crypto.randomUUID()}`,
    ),
  );
  if (chunk.target !== null) Deno.symlinkSync(chunk.target, draft.path);
  else {
    using file = Deno.openSync(draft.path, {
      write: true,
      createNew: true,
      mode: 0o600,
    });
    for (let offset = 0; chunk.data.length > 0;) {
      writeAll(file, chunk.data);
      offset += chunk.data.length;
      chunk = await endpoint.call("readTrash", { ...kept, offset });
    }
    // With its old time, a build would take it for older than what was made of the file that it replaces.
    if (!overwrite) file.utimeSync(new Date(), new Date(chunk.mtime));
    Deno.chmodSync(draft.path, chunk.mode);
  }
  cleanUp.move();
  return draft;
}

/** Copies a file that is about to be overwritten to this machine's trash. It may hold work that is nowhere else. */
async function keepHere(
  source: string,
  path: string,
  file: string,
): Promise<string | null> {
  const stat = statOf(file);
  if (stat?.kind !== "file" && stat?.kind !== "link") return null;
  const root = resolveLinks(source);
  const trash = new Trash(`${stateFolder()}/trash/${keyOf(root)}`, root);
  trash.expire();
  const storedAt = trash.reserve(path, stat.size);
  await copyEntry(file, storedAt, stat);
  return storedAt;
}

async function visit<T>(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  task: (endpoint: Endpoint) => Promise<T>,
): Promise<T> {
  try {
    const channel = await links.open(
      destination.host,
      {},
      new AbortController().signal,
    );
    try {
      const source = describeSource(resolveLinks(config.source), null);
      await channel.call("open", {
        root: destination.path,
        source,
        sender: crypto.randomUUID(),
        readOnly: true,
        ...termsOf(config, destination),
      });
      return await task(channel);
    } finally {
      await channel.close();
    }
  } catch (error) {
    if (error instanceof UserError) throw error;
    const message = `the trash of ${destination.target} cannot be read: ${
      describeError(error)
    }`;
    throw new UserError(
      message,
      'Check the destination with "sicksync doctor".',
      Exit.unsynced,
    );
  }
}
