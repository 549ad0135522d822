/** Makes a path hold the source's version of a file or link, and records the new baseline. */
import type { Decision, Ownership } from "../sync/decide.ts";
import { errorCode } from "../system/errors.ts";
import { describeFileError, ifPermitted } from "../system/file_errors.ts";
import { parentOf } from "../tree/paths.ts";
import { sealOf } from "../tree/stamp.ts";
import { clockStep, PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Result } from "../wire/methods.ts";
import { inherit, isWritable, setOwner } from "./attributes.ts";
import { type Batch, objection } from "./batch.ts";
import { arrivalTime } from "./arrivals.ts";
import { displace } from "./displace.ts";
import { copyEntry } from "./keep.ts";
import { Draft } from "./draft.ts";
import { type Content, overwrite } from "./in_place.ts";
import { setTime } from "./set_time.ts";
import { emptyFolder, removeEmptyFolder } from "./remove.ts";
import { type Incoming, recordFound, recordLanded } from "./seal.ts";

/** The incoming content, in the two forms that may be needed. */
export interface Supply {
  draft(): Draft | Promise<Draft>;
  /** Given for a file that is to be overwritten where it lies. */
  inPlace?: Content;
}

/** The mode and time to give an entry. Null leaves one as it is. */
interface Metadata {
  mode: number | null;
  mtime: number | null;
}

/** Whatever is at the path is decided on first. Equal content is not written again. On failure the old is whole. */
export async function place(
  batch: Batch,
  incoming: Incoming,
  supply: Supply,
): Promise<Result> {
  const { path, kind } = incoming;
  const { placement } = batch.site;
  const target = batch.absolute(path);
  const parent = batch.folders.make(parentOf(path));
  let old = batch.occupant(parent, path);
  if (old?.kind === "folder") {
    if (batch.policy.to === "both") return "unsure";
    if (batch.isForced) await emptyFolder(batch, path);
    if (!await removeEmptyFolder(batch, parent, path, old)) return "unsure";
    old = null;
  }
  const decision = await batch.decide(parent, path, incoming, old);
  const refusal = objection(decision);
  if (refusal) return refusal;
  if (decision.do === "adopt" && old) {
    return adopt(batch, incoming, old, decision, supply.inPlace !== undefined);
  }
  if (decision.do !== "copy") return "same";
  const isStamped = placement.stampsArrival &&
    (old !== null || !placement.isFirstCopy);
  const mode = batch.modeFor(path, incoming.mode, decision.mode, old);
  const owner = decision.takes ?? "ours";
  const timeNow = (): number => isStamped ? arrivalTime() : incoming.mtime;
  let mtime: number | null;
  // Overwriting a file with another name would change it there too.
  if (supply.inPlace && old?.kind === "file" && old.nlink === 1) {
    if (!await overwrite(batch, path, old, owner, supply.inPlace)) {
      return "unsure";
    }
    const time = mtime = timeNow();
    ifPermitted(() => setMetadata(target, kind, { mode: null, mtime: time }));
    if ((old.mode & PERMISSIONS) !== mode) {
      ifPermitted(() => Deno.chmodSync(target, mode));
    }
  } else {
    mtime = await replace(
      batch,
      incoming,
      supply,
      { mode, timeNow },
      old,
      owner,
    );
    if (mtime === null) return "unsure";
  }
  return landed(batch, incoming, true, mtime, isStamped);
}

/** For an entry that was just given a time. */
function landed(
  batch: Batch,
  incoming: Incoming,
  isWritten: boolean,
  mtime: number,
  isStamped: boolean,
): Result {
  const target = batch.absolute(incoming.path);
  const stat = statOf(target);
  recordLanded(batch, incoming, isWritten, mtime, stat);
  if (isStamped && stat?.kind === "file") {
    batch.site.arrivals.note(target, stat.ino, mtime, incoming.mtime);
  }
  return "done";
}

/** Returns the time that the new entry was given, or null when the place turned out to be taken. */
async function replace(
  batch: Batch,
  { path, kind }: Incoming,
  supply: Supply,
  { mode, timeNow }: { mode: number; timeNow(): number },
  old: Stat | null,
  owner: Ownership,
): Promise<number | null> {
  const target = batch.absolute(path);
  const newOwner = batch.site.placement.owner;
  try {
    using draft = await supply.draft();
    if (old?.kind === kind) inherit(draft.path, target, old);
    else if (newOwner) setOwner(draft.path, kind, newOwner);
    const mtime = timeNow();
    setMetadata(draft.path, kind, { mode, mtime });
    const isPlaced = old
      ? await displace(batch, {
        path,
        old,
        owner,
        draft: draft.name(),
        isDeletion: old.kind !== kind,
      }) !== "unsure"
      : draft.placeIfFree(target);
    return isPlaced ? mtime : null;
  } catch (error) {
    throw old?.kind === "file" && kind === "file"
      ? withInPlaceAdvice(error, target)
      : error;
  }
}

function withInPlaceAdvice(error: unknown, target: string): unknown {
  const code = errorCode(error) ?? "";
  if (
    !["EBUSY", "EACCES", "EPERM", "EROFS"].includes(code) || !isWritable(target)
  ) return error;
  const cause = code === "EBUSY"
    ? "it is busy, as a mount point is"
    : describeFileError(error).split(".")[0];
  return new Error(
    `${cause}, so it cannot be replaced. To overwrite it where it lies, name it in "inPlace" or --in-place`,
  );
}

function setMetadata(
  absolute: string,
  kind: Incoming["kind"],
  { mode, mtime }: Metadata,
): void {
  if (mtime !== null) setTime(absolute, kind, mtime);
  if (mode !== null && kind === "file") Deno.chmodSync(absolute, mode);
}

/** Brings the mode and time of a file with the right content up to date. */
export async function adopt(
  batch: Batch,
  incoming: Incoming,
  old: Stat,
  { mode: decided, isWritten }: Extract<Decision, { do: "adopt" }>,
  keepsInode: boolean,
): Promise<Result> {
  const { path, kind } = incoming;
  const target = batch.absolute(path);
  const mode = batch.modeFor(path, incoming.mode, decided, old);
  const isRetimed = needsTime(batch, incoming, old);
  const isStamped = isRetimed && batch.site.placement.stampsArrival;
  const wanted: Metadata = {
    mode: kind === "file" && (old.mode & PERMISSIONS) !== mode ? mode : null,
    mtime: isStamped ? arrivalTime() : isRetimed ? incoming.mtime : null,
  };
  const mtime = wanted.mtime ?? old.mtime;
  const now = statOf(target);
  if (!now || sealOf(now) !== sealOf(old)) return "unsure";
  const isRight = wanted.mode === null && wanted.mtime === null;
  // A change to a file with another name would show there too, and only its owner may make one.
  if (
    !isRight && old.nlink === 1 &&
    ifPermitted(() => setMetadata(target, kind, wanted))
  ) {
    // A file system without modes takes the call and changes nothing.
    if (!isRetimed && statOf(target)?.mode === old.mode) {
      recordFound(batch, incoming, isWritten, old);
      return "same";
    }
    return landed(batch, incoming, isWritten, mtime, isStamped);
  }
  if (
    isRight ||
    old.nlink === 1 && (keepsInode || !batch.policy.restoresModes)
  ) {
    recordFound(batch, incoming, isWritten, old);
    return wanted.mode === null ? "same" : "other mode";
  }
  const draft = async (): Promise<Draft> => {
    using cleanUp = new DisposableStack();
    const copy = cleanUp.use(batch.draftFor(path, kind));
    await copyEntry(target, copy.path, old);
    cleanUp.move();
    return copy;
  };
  const owner = isWritten ? "ours" : "adopted";
  const metadata = { mode, timeNow: () => mtime };
  if (
    await replace(batch, incoming, { draft }, metadata, old, owner) === null
  ) return "unsure";
  return landed(batch, incoming, true, mtime, isStamped);
}

function needsTime(
  batch: Batch,
  { path, stamp, mtime }: Incoming,
  old: Stat,
): boolean {
  const agreed = batch.recordAt(path)?.stamp;
  // A touch is passed on, as it asks for a rebuild. A time that went back could hide an edit from the next one.
  if (batch.site.placement.stampsArrival) {
    return agreed !== undefined && agreed !== stamp && mtime > old.mtime;
  }
  // A file system with a coarse clock has rounded the time that it was given.
  return Math.abs(old.mtime - mtime) >= (agreed === stamp ? clockStep(old) : 1);
}
