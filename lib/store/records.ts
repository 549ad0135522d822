/** The ledger's tree: for each path the baseline, and apart from it the marks. */
import type { Version } from "../sync/decide.ts";
import { Boundary, lookUp } from "../tree/entry.ts";
import { nameOf, parentOf } from "../tree/paths.ts";
import { sealOf, UNKNOWN } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat } from "../tree/stat.ts";
import type { KnownBaseline } from "../wire/pulling.ts";
import { LeafRecord, NO_MODE } from "./leaf_record.ts";

/** The stamp of a folder that was made or entered on the way to something of the source's. It equals no real one. */
export const MADE_ON_THE_WAY = 1;

export interface FolderRecord {
  kind: "folder";
  /** `UNKNOWN` for someone else's folder that was only passed through. It has no baseline. */
  stamp: number;
  identity: number;
  mode: number;
  seal: number;
  /** To be put back after writing in the folder. */
  mtime: number;
  boundary: Boundary;
  children: Map<string, LedgerRecord>;
  /** The names that the sender wants left alone, each with the stamp of the rules that say so; 0 for good. */
  marks: Map<string, number> | null;
  /** From the last survey, and not stored. */
  summary: Summary | null;
}

/** What a survey found below a folder. */
export interface Summary {
  /** Of what has a baseline. `UNKNOWN` when any of that has changed. */
  digest: number;
  entries: number;
  hasStrays: boolean;
  /** Whether something may have to be pulled that no digest shows: a new entry, or one that is gone. */
  hasNews: boolean;
  /** The one stamp of rules that the marks were made under, if any have one. */
  rules: number | null;
}

export type LedgerRecord = LeafRecord | FolderRecord;
export type FolderFacts = Omit<
  FolderRecord,
  "kind" | "children" | "marks" | "summary"
>;

export function folderRecord(facts: Partial<FolderFacts> = {}): FolderRecord {
  return {
    kind: "folder",
    stamp: facts.stamp ?? UNKNOWN,
    identity: facts.identity ?? 0,
    mode: facts.mode ?? NO_MODE,
    seal: facts.seal ?? 0,
    mtime: facts.mtime ?? 0,
    boundary: facts.boundary ?? Boundary.none,
    children: new Map(),
    marks: null,
    summary: null,
  };
}

export function baselineOf(
  record: LedgerRecord | undefined,
): KnownBaseline | null {
  if (!record || record.stamp === UNKNOWN) return null;
  const leaf = record.kind === "folder" ? null : record;
  return {
    kind: record.kind,
    here: record.stamp,
    there: record.seal,
    mode: record.mode,
    thereMode: leaf?.copyMode ?? record.seal,
    size: leaf?.size ?? 0,
    hash: leaf?.hash ?? UNKNOWN,
    isWritten: leaf?.isWritten ?? true,
    identity: record.identity,
    boundary: record.kind === "folder" ? record.boundary : Boundary.none,
  };
}

/** The other way round. */
export function recordOf(baseline: KnownBaseline): LedgerRecord {
  const {
    kind,
    here: stamp,
    there: seal,
    thereMode,
    mode,
    identity,
    boundary,
    size,
    hash,
    isWritten,
  } = baseline;
  return kind === "folder"
    ? folderRecord({ stamp, identity, mode, seal: thereMode, boundary })
    : new LeafRecord({
      kind: kind === "link" ? kind : "file",
      stamp,
      identity,
      seal,
      mode,
      copyMode: thereMode,
      size,
      hash,
      isWritten,
    });
}

/** What is on the disk, as `decide` takes it. */
export function versionOf(stat: Stat, hash = UNKNOWN): Version {
  const { kind, size } = stat;
  return {
    kind,
    stamp: sealOf(stat),
    mode: stat.mode & PERMISSIONS,
    size,
    hash,
  };
}

/** Whether the disk's metadata alone shows that it still has what the record is about. */
export function isSealed(
  record: LedgerRecord | undefined,
  stat: Stat,
): boolean {
  return record?.kind === stat.kind && record.seal === sealOf(stat);
}

export function recordAt(
  root: FolderRecord,
  path: string,
): LedgerRecord | undefined {
  return lookUp<LedgerRecord>(root, path);
}

/**
 * Sets a folder's entry, and returns whether one was there. A folder that replaces a folder takes over what is
 * in it. A new baseline ends a mark.
 */
export function putRecord(
  folder: FolderRecord,
  name: string,
  record: LedgerRecord,
): boolean {
  const old = folder.children.get(name);
  if (old?.kind === "folder" && record.kind === "folder") {
    Object.assign(old, { ...record, children: old.children, marks: old.marks });
  } else folder.children.set(name, record);
  if (record.stamp !== UNKNOWN) folder.marks?.delete(name);
  return old !== undefined;
}

/** Sets a mark, or with null takes it away. Returns whether there was one. */
export function putMark(
  folder: FolderRecord,
  name: string,
  rules: number | null,
): boolean {
  const wasMarked = folder.marks?.delete(name) ?? false;
  if (rules !== null) (folder.marks ??= new Map()).set(name, rules);
  return wasMarked;
}

/** Drops all that is known of a name. Returns whether anything was. */
export function dropRecord(folder: FolderRecord, name: string): boolean {
  const wasMarked = putMark(folder, name, null);
  return folder.children.delete(name) || wasMarked;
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
  dropRecord(parent, nameOf(from));
  dropRecord(to, name);
  to.children.set(name, record);
}

/** How many entries below a folder have been synced. A mark does not count them out: it may be of a single run. */
export function countSynced(folder: FolderRecord): number {
  let count = 0;
  for (const record of folder.children.values()) count += weightOf(record);
  return count;
}

/** The same, with the entry itself. */
export function weightOf(record: LedgerRecord): number {
  return record.kind === "folder" ? 1 + countSynced(record) : 1;
}
