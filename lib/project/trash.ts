import { dirname } from "node:path";
import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import { Draft } from "../store/draft.ts";
import { copyEntry } from "../store/keep.ts";
import { Lots } from "../store/lots.ts";
import { ScratchRecords } from "../store/pull/scratch_records.ts";
import { type TrashCalls, trashCalls } from "../store/trash_calls.ts";
import { keyOf } from "../store/root.ts";
import { Trash } from "../store/trash.ts";
import { stateFolder } from "../system/state_folder.ts";
import { statOf } from "../tree/stat.ts";
import { writeAll } from "../system/write_all.ts";
import { describeError, errorCode, Exit, UserError } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { TEMPORARY_PREFIX } from "../tree/paths.ts";
import { MAX_LISTED, ProtocolError } from "../wire/limits.ts";
import type { Args, Kept, Reply } from "../wire/methods.ts";
import type { Links } from "../transport/links.ts";
import { openToRead } from "./open_to_read.ts";
import { pullFolder } from "./source_id.ts";

/** How the source's own trash is shown, and named in `--from`. No target is a bare word. */
const HERE = "here";

/** A project's destinations, and once anything has been pulled the source too. */
export function placesWithTrash(config: ProjectConfig): DestinationConfig[] {
  const hasPulled = statOf(pullFolder(resolveLinks(config.source))) !== null;
  return [
    ...config.destinations,
    ...hasPulled ? [{ target: HERE, host: null, path: config.source }] : [],
  ];
}

/** What a destination's trash holds, oldest first; with `deleted`, what it has kept of sicksync's own copies. */
export function listTrash(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  deleted: boolean,
): Promise<Kept[]> {
  return visit(config, destination, links, async (calls) => {
    const files: Kept[] = [];
    await calls.listTrash({ deleted }, (part) => {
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
    async (calls) => await calls.emptyTrash({ deleted }, () => {}),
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
  return visit(config, destination, links, async (calls) => {
    try {
      using draft = await fetchKept(calls, kept, to, overwrite);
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
  calls: TrashCalls,
  kept: Omit<Args<"readTrash">, "offset">,
  to: string,
  overwrite: boolean,
): Promise<Draft> {
  let chunk = await calls.readTrash({ ...kept, offset: 0 }, () => {});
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
      chunk = await calls.readTrash({ ...kept, offset }, () => {});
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

function callsHere(root: string): TrashCalls {
  const folder = (kind: string): string =>
    `${stateFolder()}/${kind}/${keyOf(root)}`;
  return trashCalls(
    (ofDeleted) => new Lots(folder(ofDeleted ? "deleted" : "trash"), root),
    (task) => new ScratchRecords(folder("ledgers")).update(task),
  );
}

async function visit<T>(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  task: (calls: TrashCalls) => Promise<T>,
): Promise<T> {
  try {
    if (destination.target === HERE) {
      return await task(callsHere(resolveLinks(config.source)));
    }
    await using channel = await openToRead(config, destination, links);
    return await task({
      listTrash: (args, emit) => channel.call("listTrash", args, emit),
      emptyTrash: (args) => channel.call("emptyTrash", args),
      readTrash: (args) => channel.call("readTrash", args),
    });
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
