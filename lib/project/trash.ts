import { dirname } from "node:path";
import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import { writeAll } from "../store/write_all.ts";
import { describeError, errorCode, Exit, UserError } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { TEMPORARY_PREFIX } from "../tree/paths.ts";
import { MAX_LISTED, ProtocolError } from "../wire/limits.ts";
import type { Args, Endpoint, Kept } from "../wire/methods.ts";
import type { Links } from "../transport/links.ts";
import { policyOf } from "./policy.ts";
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

/** Fetches a kept file to the local path `to`, whole or not at all. It never overwrites, and the trash keeps its copy. */
export function restoreTrash(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  kept: Omit<Args<"readTrash">, "offset">,
  to: string,
): Promise<void> {
  return visit(config, destination, links, async (endpoint) => {
    try {
      await fetchKept(endpoint, kept, to);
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
): Promise<void> {
  let chunk = await endpoint.call("readTrash", { ...kept, offset: 0 });
  Deno.mkdirSync(dirname(to), { recursive: true });
  if (chunk.target !== null) return Deno.symlinkSync(chunk.target, to);
  const temporary = `${dirname(to)}/${TEMPORARY_PREFIX}${crypto.randomUUID()}`;
  using file = Deno.openSync(temporary, {
    write: true,
    createNew: true,
    mode: 0o600,
  });
  try {
    for (let offset = 0; chunk.data.length > 0;) {
      writeAll(file, chunk.data);
      offset += chunk.data.length;
      chunk = await endpoint.call("readTrash", { ...kept, offset });
    }
    file.utimeSync(new Date(), new Date(chunk.mtime));
    Deno.chmodSync(temporary, chunk.mode);
    // Unlike a rename, a link fails when the name is taken.
    Deno.linkSync(temporary, to);
  } finally {
    Deno.removeSync(temporary);
  }
}

async function visit<T>(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
  task: (endpoint: Endpoint) => Promise<T>,
): Promise<T> {
  const ignore = (): void => {};
  try {
    const channel = await links.open(destination.host, {
      onRoom: ignore,
      onStale: ignore,
      onUpload: ignore,
    }, new AbortController().signal);
    try {
      const source = describeSource(resolveLinks(config.source), null);
      await channel.call("open", {
        root: destination.path,
        source,
        sender: crypto.randomUUID(),
        readOnly: true,
        policy: policyOf(config),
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
