import { decide } from "../sync/decide.ts";
import { isWithin, nameOf, parentOf, TEMPORARY_PREFIX } from "../tree/paths.ts";
import { sealOf, stampOfText, UNKNOWN } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Operation, Result, SentVersion } from "../wire/methods.ts";
import type { Batch } from "./batch.ts";
import { createFile } from "./create_file.ts";
import { displace } from "./displace.ts";
import { renameIfFree } from "./native_rename.ts";
import { adopt, type Incoming, place, recordLanded } from "./place.ts";
import { readHash } from "./read_hash.ts";
import { baselineOf, folderRecord, versionOf } from "./records.ts";
import { remove, removeLeaf } from "./remove.ts";

type Of<Do extends Operation["do"]> = Extract<Operation, { do: Do }>;

/** One name will do for new files: each is in place before the next is begun, and the ledger's lock is held. */
const NEW_FILE_NAME = TEMPORARY_PREFIX + crypto.randomUUID().slice(0, 8);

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
      return adoptFile(batch, operation);
    case "move":
      return move(batch, operation);
    case "remove":
      return remove(batch, operation.path, operation.isStray);
    case "mark":
    case "forget":
      return note(batch, operation);
  }
}

export function incomingOf(
  { path, mode, mtime, stamp, identity }: SentVersion,
  kind: Incoming["kind"],
  size: number,
  hash: number,
): Incoming {
  return { path, kind, mode, mtime, stamp, identity, size, hash };
}

function putFile(batch: Batch, file: Of<"file">): Result | Promise<Result> {
  const { path, data } = file;
  const incoming = incomingOf(file, "file", data.length, file.hash);
  const temporary = batch.temporaryBeside(path, NEW_FILE_NAME);
  const { children } = batch.folders.make(parentOf(path)).record;
  const created = !children.has(nameOf(path)) &&
    createFile(temporary, batch.absolute(path), file);
  if (!created) {
    return place(batch, incoming, (draft) => {
      Deno.writeFileSync(draft, data, { createNew: true, mode: 0o600 });
    });
  }
  recordLanded(batch, incoming, true, created);
  return "done";
}

function putLink(batch: Batch, link: Of<"link">): Promise<Result> {
  const incoming = incomingOf(link, "link", 0, stampOfText(link.target));
  return place(
    batch,
    incoming,
    (draft) => Deno.symlinkSync(link.target, draft),
  );
}

async function putFolder(batch: Batch, folder: Of<"folder">): Promise<Result> {
  const { path, stamp } = folder;
  const { folders, site: { ledger } } = batch;
  const absolute = batch.absolute(path);
  const parent = folders.make(parentOf(path));
  folders.leave(path);
  let stat = batch.occupant(parent, path);
  const here = {
    kind: "folder",
    stamp,
    mode: folder.mode,
    size: 0,
    hash: UNKNOWN,
  } as const;
  const decision = await batch.decide(parent, path, here, stat);
  if (decision.do === "copy") {
    const owner = decision.takes ?? "ours";
    if (stat && !await removeLeaf(batch, parent, path, stat, owner)) {
      return "unsure";
    }
    parent.isTouched = true;
    Deno.mkdirSync(absolute, { mode: decision.mode | 0o700 });
    ledger.remove(parent.record, path);
    stat = statOf(absolute);
  }
  const oldMode = stat?.mode ?? 0;
  if ("mode" in decision && (oldMode & PERMISSIONS) !== decision.mode) {
    // A setgid bit that the folder inherited is the destination's own arrangement.
    Deno.chmodSync(absolute, decision.mode | oldMode & 0o2000);
    stat = statOf(absolute);
  }
  const seal = stat ? sealOf(stat) : 0;
  ledger.put(parent.record, path, folderRecord({ ...folder, seal }));
  folders.make(path).isTouched ||= stat?.mtime !== folder.mtime;
  if (decision.do === "copy") return "done";
  return oldMode === stat?.mode ? "same" : "existed";
}

function adoptFile(batch: Batch, file: Of<"adopt">): Result | Promise<Result> {
  const parent = batch.folders.find(parentOf(file.path));
  const stat = parent && batch.occupant(parent, file.path);
  if (!parent || stat?.kind !== "file" || sealOf(stat) !== file.seal) {
    return "unsure";
  }
  const incoming = incomingOf(file, "file", stat.size, file.hash);
  const decision = decide(
    baselineOf(parent.record.children.get(nameOf(file.path))),
    incoming,
    versionOf(stat, file.hash),
    batch.site.policy,
  );
  return decision.do === "adopt"
    ? adopt(batch, incoming, stat, decision)
    : "same";
}

/** Only ever a short cut: the sender compares both paths afterwards. */
async function move(
  batch: Batch,
  { path, from, identity }: Of<"move">,
): Promise<Result> {
  const { folders, site } = batch;
  if (
    isWithin(path, from) || isWithin(from, path) || site.root.holdsState(from)
  ) {
    return "unsure";
  }
  const oldParent = folders.find(parentOf(from));
  const moved = oldParent?.record.children.get(nameOf(from));
  const stat = moved?.identity === identity && statOf(batch.absolute(from));
  if (!oldParent || !moved || !stat) return "unsure";
  const leaving = await batch.decide(oldParent, from, null, stat);
  if (leaving.do !== "delete" || leaving.takes === "theirs") return "unsure";
  const parent = folders.make(parentOf(path));
  const old = batch.occupant(parent, path);
  if (old && (old.kind === "folder" || stat.kind === "folder")) return "unsure";
  // A record from version 1 has no hash, and is about to lose its seal.
  const hash = moved.kind === "folder"
    ? UNKNOWN
    : moved.hash || await readHash(batch.absolute(from), stat, batch.slices);
  folders.close(from);
  const isMoved = old
    ? await moveOver(batch, from, path, old)
    : renameIfFree(batch.absolute(from), batch.absolute(path));
  if (!isMoved) return "unsure";
  oldParent.isTouched = parent.isTouched = true;
  site.ledger.move(parent.record, path, from);
  if (moved.kind !== "folder") {
    const { size, mtime } = stat;
    recordLanded(batch, { ...moved, path, size, mtime, hash }, moved.isWritten);
  }
  return "done";
}

/** Renames a file over another, with no moment at which the name is missing. */
async function moveOver(
  batch: Batch,
  from: string,
  path: string,
  old: Stat,
): Promise<boolean> {
  const parent = batch.folders.make(parentOf(path));
  const leaving = await batch.decide(parent, path, null, old);
  if (leaving.do !== "delete") return false;
  const draft = batch.temporaryBeside(path);
  Deno.renameSync(batch.absolute(from), draft);
  try {
    const job = { path, old, owner: leaving.takes, draft, isDeletion: false };
    return await displace(batch, job) !== "unsure";
  } finally {
    if (statOf(draft)) renameIfFree(draft, batch.absolute(from));
  }
}

/** Changes the ledger alone. */
function note({ folders, site }: Batch, fact: Of<"mark" | "forget">): Result {
  const parent = folders.find(parentOf(fact.path));
  if (!parent) return "same";
  if (fact.do === "mark") {
    site.ledger.mark(parent.record, fact.path, fact.rules);
  } else if (parent.record.children.has(nameOf(fact.path))) {
    folders.close(fact.path);
    site.ledger.remove(parent.record, fact.path);
  }
  return "same";
}
