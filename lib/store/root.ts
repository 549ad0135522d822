import { dirname, resolve } from "node:path";
import { ifPermitted } from "../system/file_errors.ts";
import { homeFolder } from "../system/state_folder.ts";
import {
  childOf,
  isWithin,
  nameOf,
  overlaps,
  placeIn,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { type FileSystemKind, fileSystemKind } from "../tree/file_system.ts";
import { Mounts } from "../tree/mounts.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import { identityOf, stampOfText } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import { CallError } from "../wire/messages.ts";
import type { Args } from "../wire/methods.ts";
import { type Owner, setOwner } from "./attributes.ts";

/** A destination's root folder, which may not exist yet. */
export class Root {
  /** Absolute, with no symlink in it. */
  readonly path: string;
  /** Names this root's ledger and trash. */
  readonly key: string;
  /** The folder that the guards looked at. Null while there is none. */
  stat: Stat | null = null;
  fileSystem: FileSystemKind = "other";
  /** Where the state folder lies in the tree, if it does. */
  readonly #state: string | null;
  #ofSource: string[] = [];

  /** Refuses a root that is no folder, or lies in the state folder. `isOffLimits` adds to what is reserved. */
  constructor(
    given: string,
    stateFolder: string,
    private readonly isOffLimits: (path: string) => boolean = () => false,
  ) {
    this.path = resolveRoot(given);
    this.key = keyOf(this.path);
    const state = resolveLinks(stateFolder);
    this.#state = placeIn(this.path, state);
    const stat = statOf(this.path);
    this.take(stat);
    if (stat && stat.kind !== "folder") {
      refuse(
        `${this.path} is not a folder, and sicksync syncs folders. Name another, or for one file name its folder and exclude the rest`,
      );
    }
    if (isWithin(this.path, state)) {
      refuse(
        `${this.path} is in sicksync's own state folder. Choose another destination`,
      );
    }
  }

  /** A mount below the root that shows part of the source, as containers often have, is only left alone. */
  refuseOverlap(source: Args<"open">["source"]): void {
    const mounts = new Mounts();
    const showsSource = (address: string | null): boolean =>
      address !== null && source.address !== null &&
      overlaps(address, source.address);
    this.#ofSource = mounts.below(this.path).filter(({ address }) =>
      showsSource(address)
    ).map(({ point }) => point);
    if (
      showsSource(mounts.addressOf(this.path)) ||
      overlaps(this.path, source.path) && isSourceHere(source, mounts)
    ) {
      refuse(
        `the destination ${this.path} overlaps the source ${source.path}. Choose a folder outside it`,
      );
    }
  }

  get identity(): number {
    return this.stat ? identityOf(this.stat) : 0;
  }

  /** Takes what is at the path now for the root. */
  take(stat: Stat | null): void {
    this.stat = stat;
    this.fileSystem = fileSystemKind(this.path);
  }

  /** Makes the folder if it is not there. One that is keeps its mode: it may be a home folder, or shared. */
  create(mode: number, owner: Owner | null): void {
    if (this.stat) return;
    Deno.mkdirSync(dirname(this.path), { recursive: true });
    Deno.mkdirSync(this.path, { recursive: true, mode: 0o700 });
    const stat = statOf(this.path);
    if (owner) setOwner(this.path, "folder", owner);
    Deno.chmodSync(this.path, mode | 0o700 | (stat?.mode ?? 0) & 0o2000);
    this.take(stat);
  }

  /** An overlay gives a folder a new identity at the first write. This brings that about now. */
  settleIdentity(): void {
    if (this.fileSystem !== "overlay" || !this.stat) return;
    const { mtime } = this.stat;
    ifPermitted(() => Deno.utimeSync(this.path, new Date(), new Date(mtime)));
    this.take(statOf(this.path));
  }

  /** Whether a path is sicksync's own, and so no sender's to read or write. */
  isReserved(path: string): boolean {
    if (this.isOffLimits(path) || this.isOfSource(path)) return true;
    if (this.#state !== null && isWithin(path, this.#state)) return true;
    return path.includes(TEMPORARY_PREFIX) &&
      path.split("/").some((name) => name.startsWith(TEMPORARY_PREFIX));
  }

  isOfSource(path: string): boolean {
    return this.#ofSource.some((top) => isWithin(path, top));
  }

  /** Whether the state folder, or a mount of the source, is at or below a path. */
  holdsReserved(path: string): boolean {
    return [this.#state, ...this.#ofSource].some((top) =>
      top !== null && isWithin(top, path)
    );
  }
}

/** A relative path, or one that begins with `~`, is under the home folder. */
export function resolveRoot(given: string): string {
  return resolveLinks(
    given.startsWith("/")
      ? given
      : resolve(homeFolder(), given.replace(/^~(\/+|$)/, "")),
  );
}

/**
 * Whether the source's own path leads to it here too. Inode and birth time decide only on a disk that may be
 * shared, since machines made from one image have them in common too.
 */
function isSourceHere(
  { path, address, identity }: Args<"open">["source"],
  mounts: Mounts,
): boolean {
  const stat = statOf(path);
  const own = mounts.addressOf(path);
  if (!stat) return false;
  return own !== null && address !== null && fileSystemKind(path) !== "other"
    ? own === address
    : identityOf(stat) === identity;
}

function refuse(message: string): never {
  throw new CallError("refused", message);
}

/** Whether a folder below `root` is reached through folders alone, with no symlink on the way. */
export function isReachable(root: string, folder: string): boolean {
  let path = "";
  for (const name of folder === "" ? [] : folder.split("/")) {
    path = childOf(path, name);
    if (statOf(under(root, path))?.kind !== "folder") return false;
  }
  return true;
}

/** What a resolved root is called in the state folder. */
export function keyOf(root: string): string {
  const label = nameOf(root).replace(/[^\w.-]/g, "_").slice(0, 40);
  return `${label}-${stampOfText(root).toString(36)}`;
}
