/** The ledger's tree, and the rows that store changes to it. docs/architecture.md has the format. */
import { lookUp } from "../tree/entry.ts";
import { childOf, nameOf, parentOf } from "../tree/paths.ts";
import { sealOf, UNKNOWN } from "../tree/stamp.ts";
import type { Stat } from "../tree/stat.ts";

/** A file or link that sicksync wrote. It is still ours while its `sealOf` is `seal`. */
export interface LeafRecord {
  kind: "file" | "link";
  /** The source's stamp and identity of the version that was written. */
  stamp: number;
  identity: number;
  seal: number;
}

export interface FolderRecord {
  kind: "folder";
  /** `UNKNOWN` for a folder that was only passed through. */
  stamp: number;
  identity: number;
  seal: number;
  /** To be put back after writing in the folder. */
  mtime: number;
  children: Map<string, LedgerRecord>;
  /** From the last survey, and not stored. */
  digest: number;
  /** From the last survey: the one rules stamp that the marks below were made under, if any have one. */
  rules: number | null;
}

/** Something at the destination that the sender has seen and wants left alone. */
export interface Mark {
  kind: "left";
  /** The stamp of the rules under which this holds; 0 for always. */
  stamp: number;
}

export type LedgerRecord = LeafRecord | FolderRecord | Mark;

export function folderRecord(
  stamp = UNKNOWN,
  identity = 0,
  seal = 0,
  mtime = 0,
): FolderRecord {
  return {
    kind: "folder",
    stamp,
    identity,
    seal,
    mtime,
    children: new Map(),
    digest: UNKNOWN,
    rules: null,
  };
}

/** Whether what is on the disk is still what the ledger says was written. */
export function isOurs(record: LedgerRecord | undefined, stat: Stat): boolean {
  return record !== undefined && record.kind !== "left" &&
    record.kind === stat.kind && record.seal === sealOf(stat);
}

export function recordAt(
  root: FolderRecord,
  path: string,
): LedgerRecord | undefined {
  return lookUp<LedgerRecord>(root, path);
}

/** Sets a folder's entry. A folder that replaces a folder takes over its children. Returns whether one was there. */
export function putRecord(
  folder: FolderRecord,
  name: string,
  record: LedgerRecord,
): boolean {
  const old = folder.children.get(name);
  if (old?.kind === "folder" && record.kind === "folder") {
    Object.assign(old, { ...record, children: old.children });
  } else folder.children.set(name, record);
  return old !== undefined;
}

/** Moves a record with all below it. The new parent must exist. */
export function moveRecord(
  root: FolderRecord,
  from: string,
  to: FolderRecord,
  name: string,
): void {
  const parent = recordAt(root, parentOf(from));
  const record = parent?.kind === "folder" && parent.children.get(nameOf(from));
  if (!record) return;
  parent.children.delete(nameOf(from));
  to.children.set(name, record);
}

/** How many entries below a folder sicksync wrote. */
export function countWritten(folder: FolderRecord): number {
  let count = 0;
  for (const record of folder.children.values()) {
    if (record.kind !== "left") count++;
    if (record.kind === "folder") count += countWritten(record);
  }
  return count;
}

const Code = {
  in: 0,
  file: 1,
  link: 2,
  folder: 3,
  left: 4,
  gone: 5,
  moved: 6,
} as const;

/** Changes as one flat list of values, which decodes many times faster than a map for each. */
export class Rows {
  readonly values: (string | number)[] = [];
  #folder: string | null = null;

  put(folder: string, name: string, record: LedgerRecord): void {
    this.#enter(folder);
    this.values.push(Code[record.kind], name, record.stamp);
    if (record.kind !== "left") this.values.push(record.identity, record.seal);
    if (record.kind === "folder") this.values.push(record.mtime);
  }

  remove(folder: string, name: string): void {
    this.#enter(folder);
    this.values.push(Code.gone, name);
  }

  move(folder: string, name: string, from: string): void {
    this.#enter(folder);
    this.values.push(Code.moved, name, from);
  }

  #enter(folder: string): void {
    if (folder !== this.#folder) {
      this.values.push(Code.in, this.#folder = folder);
    }
  }
}

/** The rows that rebuild a tree, in portions that fit a frame however long the names are. */
export function* rowsOf(root: FolderRecord): Generator<Rows> {
  let rows = new Rows();
  let characters = 0;
  const folders: [string, FolderRecord][] = [["", root]];
  for (const [path, folder] of folders) {
    characters += path.length;
    for (const [name, record] of folder.children) {
      rows.put(path, name, record);
      if (record.kind === "folder") folders.push([childOf(path, name), record]);
      characters += name.length + 32;
      if (characters < 200_000) continue;
      yield rows;
      rows = new Rows();
      characters = 0;
    }
  }
  yield rows;
}

export interface Replayed {
  rows: number;
  /** Rows that made an earlier one useless. */
  superseded: number;
  /** Whether any row stands for a change to the files, as opposed to a mark. */
  wrote: boolean;
}

/** Applies stored rows to a tree. Throws at the first value that is not what the format says. */
export function replay(
  root: FolderRecord,
  values: unknown,
  tally: Replayed,
): void {
  if (!Array.isArray(values)) throw new TypeError("not a list of rows");
  let at = 0;
  const text = (): string => {
    const value: unknown = values[at++];
    if (typeof value === "string") return value;
    throw new TypeError("a row lacks a name");
  };
  const number = (): number => {
    const value: unknown = values[at++];
    if (typeof value === "number" && Number.isSafeInteger(value)) return value;
    throw new TypeError("a row lacks a number");
  };
  let folder = root;
  while (at < values.length) {
    const code = number();
    const name = text();
    let superseded = true;
    if (code === Code.in) {
      const record = recordAt(root, name);
      // Rows for a folder that is not on record are dropped: their files then count as someone else's.
      folder = record?.kind === "folder" ? record : folderRecord();
      continue;
    } else if (code === Code.file || code === Code.link) {
      const kind = code === Code.file ? "file" : "link";
      superseded = putRecord(folder, name, {
        kind,
        stamp: number(),
        identity: number(),
        seal: number(),
      });
    } else if (code === Code.folder) {
      superseded = putRecord(
        folder,
        name,
        folderRecord(number(), number(), number(), number()),
      );
    } else if (code === Code.left) {
      superseded = putRecord(folder, name, { kind: "left", stamp: number() });
    } else if (code === Code.gone) folder.children.delete(name);
    else if (code === Code.moved) moveRecord(root, text(), folder, name);
    else throw new TypeError("a row has an unknown code");
    tally.rows++;
    if (superseded) tally.superseded++;
    if (code !== Code.left) tally.wrote = true;
  }
}
