import { compact, highOf, lowOf, stampFrom } from "./packing.ts";
import { childOf } from "./paths.ts";
import {
  addToDigest,
  EMPTY_DIGEST,
  identityOf,
  stampOf,
  UNKNOWN,
} from "./stamp.ts";
import { PERMISSIONS, type Stat } from "./stat.ts";

/** Below this size, sending a file again is cheaper than moving it. */
const MOVABLE_BYTES = 16 << 10;
const IS_LINK = 0o4000;
const DAY_MS = 86_400_000;

/** A file or symlink of the source. There is one for each, so every field costs memory. */
export class Leaf {
  readonly size: number;
  /** Finds the entry again after a move; 0 when it is too small for that to pay. */
  readonly identity: number;
  private readonly high: number;
  private readonly low: number;
  private readonly day: number;
  private readonly timeOfDay: number;

  constructor(stat: Stat) {
    const stamp = stampOf(stat);
    this.size = compact(stat.size);
    this.identity = stat.size < MOVABLE_BYTES ? 0 : identityOf(stat);
    this.high = highOf(
      stamp,
      stat.mode & PERMISSIONS | (stat.kind === "link" ? IS_LINK : 0),
    );
    this.low = lowOf(stamp);
    this.day = compact(Math.floor(stat.mtime / DAY_MS));
    this.timeOfDay = stat.mtime - this.day * DAY_MS | 0;
  }

  get kind(): "file" | "link" {
    return this.high & IS_LINK ? "link" : "file";
  }

  get mode(): number {
    return this.high & PERMISSIONS;
  }

  get mtime(): number {
    return this.day * DAY_MS + this.timeOfDay;
  }

  get stamp(): number {
    return stampFrom(this.high, this.low);
  }
}

/** How a folder's contents come to be in their place, where something else can take them away without deleting them. */
export const Boundary = { none: 0, mount: 1, link: 2 } as const;
export type Boundary = typeof Boundary[keyof typeof Boundary];

export interface Folder {
  kind: "folder";
  mode: number;
  mtime: number;
  stamp: number;
  identity: number;
  boundary: Boundary;
  children: Map<string, Entry>;
  /** Its contents are not known (unreadable, or another file system), so nothing may be concluded from them. */
  opaque: boolean;
  /** Kept by `digestOf`, and reset to `UNKNOWN` by whoever changes something below. */
  digest: number;
}

export type Entry = Leaf | Folder;

/** What became of a path. A folder whose own mode or time changed is both `before` and `after`. */
export interface Change {
  path: string;
  before: Entry | undefined;
  after: Entry | undefined;
  /**
   * `excluded`: it left the tree but not the disk. `unsure`: a destination may hold anything there.
   * `unstamped`: its content changed so quickly that its stamp did not.
   * `swapped`: a mount or a followed link now shows something else there.
   */
  why?: "excluded" | "unsure" | "unstamped" | "swapped";
}

export function folderOf(
  stat: Stat,
  boundary: Boundary = Boundary.none,
): Folder {
  return {
    kind: "folder",
    mode: stat.mode & PERMISSIONS,
    mtime: stat.mtime,
    stamp: stampOf(stat) + boundary,
    identity: identityOf(stat),
    boundary,
    children: new Map(),
    opaque: false,
    digest: UNKNOWN,
  };
}

/** Follows a path down any tree of nodes with `children`. */
export function lookUp<
  Node extends { kind: string; children?: Map<string, Node> },
>(
  root: Node,
  path: string,
): Node | undefined {
  let node: Node | undefined = root;
  for (let start = 0; node && start < path.length;) {
    const slash = path.indexOf("/", start);
    const end = slash < 0 ? path.length : slash;
    node = node.children?.get(path.slice(start, end));
    start = end + 1;
  }
  return node;
}

/** Calls `visit` for an entry and everything below it, each folder before its contents. */
export function walk(
  entry: Entry,
  path: string,
  visit: (entry: Entry, path: string) => void,
): void {
  visit(entry, path);
  if (entry.kind !== "folder") return;
  for (const [name, child] of entry.children) {
    walk(child, childOf(path, name), visit);
  }
}

export interface Weight {
  entries: number;
  bytes: number;
}

/** How much lies below a folder. */
export function weigh(
  folder: Folder,
  sum: Weight = { entries: 0, bytes: 0 },
): Weight {
  sum.entries += folder.children.size;
  for (const child of folder.children.values()) {
    if (child.kind === "folder") weigh(child, sum);
    else if (child.kind === "file") sum.bytes += child.size;
  }
  return sum;
}

/** One number for all the names and versions below a folder. A destination that has them all computes the same. */
export function digestOf(folder: Folder): number {
  if (folder.digest !== UNKNOWN) return folder.digest;
  let digest = EMPTY_DIGEST;
  for (const [name, child] of folder.children) {
    const inner = child.kind === "folder" ? digestOf(child) : 0;
    digest = addToDigest(digest, name, child.stamp, inner);
  }
  return folder.digest = digest;
}
