/** The rows that store changes to a ledger's tree. docs/architecture.md has the format. */
import { Boundary } from "../tree/entry.ts";
import { childOf } from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { LeafRecord, NO_MODE } from "./leaf_record.ts";
import {
  dropRecord,
  type FolderRecord,
  folderRecord,
  type LedgerRecord,
  moveRecord,
  putMark,
  putRecord,
  recordAt,
} from "./records.ts";

const Code = {
  in: 0,
  file: 1,
  link: 2,
  folder: 3,
  marked: 4,
  gone: 5,
  moved: 6,
  unmarked: 7,
} as const;

/** Changes as one flat list of values, which decodes many times faster than a map for each. */
export class Rows {
  readonly values: (string | number)[] = [];
  #folder: string | null = null;

  put(folder: string, name: string, record: LedgerRecord): void {
    const { kind, stamp, identity, seal, mode } = record;
    this.#enter(folder);
    this.values.push(Code[kind], name, stamp, identity, seal);
    if (record.kind === "folder") {
      this.values.push(record.mtime, mode, record.boundary);
    } else {
      this.values.push(
        mode,
        record.copyMode,
        record.size,
        record.hash,
        Number(record.isWritten),
      );
    }
  }

  mark(folder: string, name: string, rules: number | null): void {
    this.#enter(folder);
    if (rules === null) this.values.push(Code.unmarked, name);
    else this.values.push(Code.marked, name, rules);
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
    // Marks come second, since a record's row ends a mark.
    for (const entries of [folder.children, folder.marks ?? []]) {
      for (const [name, value] of entries) {
        if (typeof value === "number") rows.mark(path, name, value);
        else {
          rows.put(path, name, value);
          if (value.kind === "folder") {
            folders.push([childOf(path, name), value]);
          }
        }
        characters += name.length + 32;
        if (characters < 200_000) continue;
        yield rows;
        rows = new Rows();
        characters = 0;
      }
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

/** Applies stored rows of a version to a tree. Throws at the first value that is not what the format says. */
export function replay(
  root: FolderRecord,
  values: unknown,
  version: number,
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
  const sinceVersion2 = (before: number): number =>
    version === 1 ? before : number();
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
      superseded = putRecord(
        folder,
        name,
        new LeafRecord({
          kind: code === Code.file ? "file" : "link",
          stamp: number(),
          identity: number(),
          seal: number(),
          mode: sinceVersion2(NO_MODE),
          copyMode: sinceVersion2(NO_MODE),
          size: sinceVersion2(0),
          hash: sinceVersion2(UNKNOWN),
          isWritten: sinceVersion2(1) === 1,
        }),
      );
    } else if (code === Code.folder) {
      const [stamp, identity, seal, mtime] = [
        number(),
        number(),
        number(),
        number(),
      ];
      const mode = sinceVersion2(seal);
      const boundary = Object.values(Boundary)[sinceVersion2(Boundary.none)];
      const facts = { stamp, identity, seal, mtime, mode, boundary };
      superseded = putRecord(folder, name, folderRecord(facts));
    } else if (code === Code.marked) {
      // In version 1 a mark took the place of the record.
      const wasKnown = version === 1 && dropRecord(folder, name);
      superseded = putMark(folder, name, number()) || wasKnown;
    } else if (code === Code.unmarked) putMark(folder, name, null);
    else if (code === Code.gone) dropRecord(folder, name);
    else if (code === Code.moved) moveRecord(root, text(), folder, name);
    else throw new TypeError("a row has an unknown code");
    // Version 1 ended a mark with any record, also that of a folder that was passed through.
    if (version === 1 && code === Code.folder) putMark(folder, name, null);
    tally.rows++;
    if (superseded) tally.superseded++;
    if (code !== Code.marked && code !== Code.unmarked) tally.wrote = true;
  }
}
