import { decide } from "../sync/decide.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { nameOf, parentOf, TEMPORARY_PREFIX } from "../tree/paths.ts";
import { sealOf, stampOfText, UNKNOWN } from "../tree/stamp.ts";
import { PERMISSIONS, statOf } from "../tree/stat.ts";
import type { Operation, Result } from "../wire/methods.ts";
import { agree } from "./agree.ts";
import { type Batch, objection } from "./batch.ts";
import { createFile } from "./create_file.ts";
import type { Draft } from "./draft.ts";
import { move } from "./move.ts";
import { adopt, place } from "./place.ts";
import { baselineOf, folderRecord, versionOf } from "./records.ts";
import { remove, removeLeaf } from "./remove.ts";
import { incomingOf, recordLanded } from "./seal.ts";

type Of<Do extends Operation["do"]> = Extract<Operation, { do: Do }>;

/** One name will do for a first copy's files: each is in place before the next is begun, and the ledger's lock is held. */
const NEW_FILE_NAME = TEMPORARY_PREFIX + crypto.randomUUID().slice(0, 8);

/** Carries out one operation, and records it in the ledger. */
export function apply(
  batch: Batch,
  operation: Operation,
): Result | Promise<Result> {
  if (
    ("stamp" in operation || operation.do === "move") &&
    !batch.begin(operation.path, "force" in operation && operation.force)
  ) return "unsure";
  switch (operation.do) {
    case "agree":
      return agree(batch, operation);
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

function putFile(batch: Batch, file: Of<"file">): Result | Promise<Result> {
  const { path, data } = file;
  const incoming = incomingOf(file, "file", data.length, file.hash);
  const { isFirstCopy, owner } = batch.site.placement;
  const created = isFirstCopy && !owner && !batch.recordAt(path) &&
    createFile(
      batch.temporaryBeside(path, NEW_FILE_NAME),
      batch.absolute(path),
      file,
    );
  if (created) {
    recordLanded(batch, incoming, true, file.mtime, created);
    return "done";
  }
  // ext4 writes a truncated file out as it is closed, which is slow. Only a two-way sync needs that: there a file
  // that a power cut has left empty would pass for an edit.
  const append = batch.site.policy.to !== "both";
  const draft = (): Draft =>
    filled(
      batch.draftFor(path, "file"),
      (at) => Deno.writeFileSync(at, data, { create: false, append }),
    );
  return place(batch, incoming, {
    draft,
    inPlace: file.inPlace ? data : undefined,
  });
}

function putLink(batch: Batch, link: Of<"link">): Promise<Result> {
  const incoming = incomingOf(link, "link", 0, stampOfText(link.target));
  const draft = (): Draft =>
    filled(
      batch.draftFor(link.path, "link"),
      (at) => Deno.symlinkSync(link.target, at),
    );
  return place(batch, incoming, { draft });
}

function filled(draft: Draft, fill: (path: string) => void): Draft {
  try {
    fill(draft.path);
    return draft;
  } catch (error) {
    draft[Symbol.dispose]();
    throw error;
  }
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
  const refusal = objection(decision);
  if (refusal) return refusal;
  if (decision.do === "copy") {
    const owner = decision.takes ?? "ours";
    if (stat && !await removeLeaf(batch, parent, path, stat, owner)) {
      return "unsure";
    }
    folders.create(
      parent,
      path,
      decision.mode | 0o700,
      batch.site.isPulledFrom,
    );
    stat = statOf(absolute);
  }
  const oldMode = stat?.mode ?? 0;
  const mode = "mode" in decision
    ? batch.modeFor(
      path,
      folder.mode,
      decision.mode,
      decision.do === "copy" ? null : stat,
    )
    : oldMode & PERMISSIONS;
  const former = batch.recordAt(path);
  // A run that deletes nothing goes on when a disk has gone. Its copy keeps its mode, and the next run must still notice.
  const held = !batch.policy.deletes && former?.kind === "folder" &&
      former.stamp !== UNKNOWN && former.boundary !== folder.boundary
    ? former
    : null;
  if (!held && (oldMode & PERMISSIONS) !== mode) {
    // A setgid bit that the folder inherited is the destination's own arrangement.
    const setMode = (): void =>
      Deno.chmodSync(absolute, mode | oldMode & 0o2000);
    if (batch.policy.restoresModes) setMode();
    else ifPermitted(setMode);
    stat = statOf(absolute);
  }
  const seal = stat ? sealOf(stat) : 0;
  const { identity, boundary } = held ?? folder;
  ledger.put(
    folders.claim(parentOf(path)),
    path,
    folderRecord({ ...folder, seal, identity, boundary }),
  );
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
    batch.policy,
  );
  return objection(decision) ??
    (decision.do === "adopt"
      ? adopt(batch, incoming, stat, decision, file.inPlace === true)
      : "same");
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
