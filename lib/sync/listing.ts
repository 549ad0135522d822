import { MAX_LISTED, ProtocolError } from "../wire/limits.ts";
import type { Endpoint, Found, Scope } from "../wire/methods.ts";
import type { KnownBaseline } from "../wire/pulling.ts";

/** So many of the longest paths still fit a frame. */
const PATHS_A_CALL = 256;

/** Cuts a list of paths, or of things with a path each, into what one call may carry. */
export function* inPortions<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += PATHS_A_CALL) {
    yield items.slice(at, at + PATHS_A_CALL);
  }
}

export const UNREADABLE = "the destination's folder cannot be read: ";

export interface FolderListing {
  entries: Map<string, Found>;
  gone: Map<string, KnownBaseline>;
  ignoreFile: Uint8Array | null;
  error: string | null;
}

/** Lists folders of a destination, and gives each whole listing to `take`. */
export async function listFolders(
  endpoint: Endpoint,
  folders: string[],
  scope: Scope,
  take: (folder: string, listing: FolderListing) => void,
): Promise<void> {
  let index = -1;
  for (const portion of inPortions(folders)) {
    const first = index + 1;
    let listing: FolderListing | null = null;
    await endpoint.call("list", { folders: portion, scope }, (part) => {
      if (listing === null || first + part.index !== index) {
        if (listing) take(folders[index], listing);
        if (first + part.index !== ++index || part.index >= portion.length) {
          throw new ProtocolError("a listing is out of order");
        }
        listing = {
          entries: new Map(),
          gone: new Map(),
          ignoreFile: null,
          error: null,
        };
      }
      for (const found of part.entries) listing.entries.set(found.name, found);
      for (const { name, baseline } of part.gone ?? []) {
        listing.gone.set(name, baseline);
      }
      if (listing.entries.size + listing.gone.size > MAX_LISTED) {
        throw new ProtocolError(`a folder has more than ${MAX_LISTED} entries`);
      }
      listing.ignoreFile ??= part.ignoreFile;
      listing.error ??= part.error;
    });
    if (listing === null || index !== first + portion.length - 1) {
      throw new ProtocolError("a listing is missing");
    }
    take(folders[index], listing);
  }
}
