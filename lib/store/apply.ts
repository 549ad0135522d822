import { sameBytes } from "../tree/content_hash.ts";
import { isWithin, nameOf, parentOf, TEMPORARY_PREFIX } from "../tree/paths.ts";
import { readWhole } from "../tree/file_reader.ts";
import { sealOf } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Operation, Result, Version } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { createFile } from "./create_file.ts";
import { setLinkTime } from "./link_time.ts";
import { folderRecord, isOurs } from "./records.ts";
import { makeWay, remove, removeLeaf } from "./remove.ts";

type Of<Do extends Operation["do"]> = Extract<Operation, { do: Do }>;

/** One name will do: a small file is in place before the next is begun, and the ledger's lock is held. */
const TEMPORARY_NAME = TEMPORARY_PREFIX + crypto.randomUUID().slice(0, 8);

/** Carries out one operation, and records it in the ledger. */
export function apply(
  batch: Batch,
  operation: Operation,
): Result | Promise<Result> {
  switch (operation.do) {
    case "file":
      return putFile(batch, operation);
    case "link":
      return putLink(batch, operation);
    case "folder":
      return putFolder(batch, operation);
    case "adopt":
      return adopt(batch, operation);
    case "move":
      return move(batch, operation);
    case "remove":
      return remove(batch, operation.path);
    case "leave":
      return leave(batch, operation);
  }
}

function putFile(batch: Batch, file: Of<"file">): Result | Promise<Result> {
  const { path, data, mode, mtime } = file;
  const temporary = batch.beside(path, TEMPORARY_NAME);
  const isFree = !batch.folders.make(parentOf(path)).record.children.has(
    nameOf(path),
  );
  const created = isFree && createFile(temporary, batch.absolute(path), file);
  if (created) return record(batch, file, "file", created);
  return place(batch, file, "file", {
    temporary,
    prepare() {
      Deno.writeFileSync(temporary, data, { createNew: true, mode });
      Deno.utimeSync(temporary, new Date(), new Date(mtime));
    },
    isEqual: (target, old) =>
      old.size === data.length && sameBytes(readWhole(target, old.size), data),
  });
}

function putLink(batch: Batch, link: Of<"link">): Promise<Result> {
  const temporary = batch.beside(link.path, TEMPORARY_NAME);
  return place(batch, link, "link", {
    temporary,
    prepare() {
      Deno.symlinkSync(link.target, temporary);
      setLinkTime(temporary, link.mtime);
    },
    isEqual: (target) => Deno.readLinkSync(target) === link.target,
  });
}

/** A file or link that is about to take its place. */
export interface Draft {
  /** From `Batch.beside`. */
  temporary: string;
  /** Leaves the temporary file finished. */
  prepare(): void;
  /** Whether something of the same kind at the absolute path has the same content. */
  isEqual?(target: string, old: Stat): boolean;
}

/** Renames a draft over whatever is at the version's path. On failure the draft is gone and the old is whole. */
export async function place(
  batch: Batch,
  version: Version,
  kind: "file" | "link",
  draft: Draft,
): Promise<Result> {
  const { path } = version;
  const target = batch.absolute(path);
  const parent = batch.folders.make(parentOf(path));
  let isPlaced = false;
  try {
    draft.prepare();
    const old = batch.occupant(parent, path);
    const isEqual = (): boolean =>
      old?.kind === kind && (draft.isEqual?.(target, old) ?? false);
    if (old && !await makeWay(batch, parent, path, old, isEqual)) {
      return "unsure";
    }
    Deno.renameSync(draft.temporary, target);
    isPlaced = true;
  } finally {
    if (!isPlaced && statOf(draft.temporary)) Deno.removeSync(draft.temporary);
  }
  return record(batch, version, kind);
}

function record(
  batch: Batch,
  { path, stamp, identity }: Pick<Version, "path" | "stamp" | "identity">,
  kind: "file" | "link",
  stat = statOf(batch.absolute(path)),
): Result {
  const seal = stat ? sealOf(stat) : 0;
  batch.site.ledger.put(batch.folders.make(parentOf(path)).record, path, {
    kind,
    stamp,
    identity,
    seal,
  });
  return "done";
}

async function putFolder(
  batch: Batch,
  { path, mode, mtime, stamp, identity }: Of<"folder">,
): Promise<Result> {
  const { folders, site: { ledger } } = batch;
  const absolute = batch.absolute(path);
  const parent = folders.make(parentOf(path));
  folders.leave(path);
  let stat = batch.occupant(parent, path);
  const existed = stat?.kind === "folder";
  if (!existed) {
    if (stat) await removeLeaf(batch, parent, path, stat);
    parent.isTouched = true;
    Deno.mkdirSync(absolute, { mode: mode | 0o700 });
    ledger.remove(parent.record, path);
    stat = statOf(absolute);
  }
  const oldMode = stat?.mode ?? 0;
  if ((oldMode & PERMISSIONS) !== mode) {
    // A setgid bit that the folder inherited is the destination's own arrangement.
    Deno.chmodSync(absolute, mode | oldMode & 0o2000);
    stat = statOf(absolute);
  }
  ledger.put(
    parent.record,
    path,
    folderRecord(stamp, identity, stat ? sealOf(stat) : 0, mtime),
  );
  folders.make(path).isTouched = true;
  return !existed ? "done" : oldMode === stat?.mode ? "same" : "existed";
}

function adopt(batch: Batch, file: Of<"adopt">): Result {
  const absolute = batch.absolute(file.path);
  const parent = batch.folders.find(parentOf(file.path));
  const stat = parent && batch.occupant(parent, file.path);
  if (stat?.kind !== "file" || sealOf(stat) !== file.seal) return "unsure";
  const isSameMode = (stat.mode & PERMISSIONS) === file.mode;
  if (!isSameMode) Deno.chmodSync(absolute, file.mode);
  if (stat.mtime !== file.mtime) {
    Deno.utimeSync(absolute, new Date(), new Date(file.mtime));
  }
  record(batch, file, "file");
  return isSameMode && stat.mtime === file.mtime ? "same" : "done";
}

/** Only ever a short cut: the sender compares both paths afterwards. */
async function move(
  batch: Batch,
  { path, from, identity }: Of<"move">,
): Promise<Result> {
  const { folders, site } = batch;
  if (
    !site.mayDelete || isWithin(path, from) || isWithin(from, path) ||
    site.root.holdsState(from)
  ) return "unsure";
  const oldParent = folders.find(parentOf(from));
  const moved = oldParent?.record.children.get(nameOf(from));
  const stat = moved && statOf(batch.absolute(from));
  if (
    !oldParent || !stat || moved.kind === "left" ||
    moved.identity !== identity || !isOurs(moved, stat)
  ) return "unsure";
  const parent = folders.make(parentOf(path));
  const old = batch.occupant(parent, path);
  if (old && (old.kind === "folder" || stat.kind === "folder")) return "unsure";
  if (old) await makeWay(batch, parent, path, old);
  folders.close(from);
  Deno.renameSync(batch.absolute(from), batch.absolute(path));
  oldParent.isTouched = parent.isTouched = true;
  site.ledger.move(parent.record, path, from);
  return moved.kind === "folder"
    ? "done"
    : record(batch, { path, stamp: moved.stamp, identity }, moved.kind);
}

function leave({ folders, site }: Batch, { path, rules }: Of<"leave">): Result {
  const parent = folders.find(parentOf(path));
  if (!parent) return "same";
  if (parent.record.children.get(nameOf(path))?.kind === "folder") {
    folders.close(path);
  }
  site.ledger.put(parent.record, path, { kind: "left", stamp: rules });
  return "same";
}
