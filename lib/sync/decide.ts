/** What is to happen at one path. Nothing here touches a disk, a clock or the wire. */
import { UNKNOWN } from "../tree/stamp.ts";
import type { Kind } from "../tree/stat.ts";

/** `here` is the project's own folder, and `there` a destination. */
export type Side = "here" | "there";

/** What one side has at the path. A folder's entries are decided one by one, and are no part of its version. */
export interface Version {
  kind: Kind;
  stamp: number;
  mode: number;
  size: number;
  /** Of a file's content or a link's target. `UNKNOWN` when it has not been read. */
  hash: number;
}

/** The version that both sides last agreed on. */
export interface Baseline {
  kind: Kind;
  /** Each side's stamp for it. With `UNKNOWN`, only the hash can tell that the side still has it. */
  here: number;
  there: number;
  /** The mode here and the mode there. They differ where a side cannot, or was not asked to, take the other's. */
  mode: number;
  thereMode: number;
  size: number;
  hash: number;
  /** Whether sicksync wrote the copy there, as opposed to finding it equal. */
  isWritten: boolean;
}

/** A mode of syncing. */
export interface Policy {
  /** Which side is changed to match the other. */
  to: Side | "both";
  /** Whether anything is deleted at all. */
  deletes: boolean;
  /** Whether a stray is deleted: what only the changed side has, and was never synced. */
  deletesStrays: boolean;
  /** Whether a chmod on the changed side is undone. If not, a mode is passed on only when it changes. */
  restoresModes: boolean;
  /** The side that wins a conflict, which is then decided again as if changes only came from there. */
  prefers?: Side;
}

/**
 * Whose version a copy or a deletion takes away. `ours`: as sicksync wrote it. `adopted`: as sicksync found it.
 * `theirs`: one that was never synced. Only the first may be destroyed.
 */
export type Ownership = "ours" | "adopted" | "theirs";

/** `to` is the side that changes, and `mode` the mode that it then has. */
export type Decision =
  | { do: "nothing" }
  | { do: "conflict" }
  | { do: "copy"; to: Side; mode: number; takes: Ownership | null }
  | { do: "delete"; to: Side; takes: Ownership }
  /** The contents are equal, and become the baseline. */
  | { do: "adopt"; to: Side; mode: number; isWritten: boolean };

const NOTHING: Decision = { do: "nothing" };
export const OTHER = { here: "there", there: "here" } as const;

/** Decides for any combination. Content that is not known to be equal counts as different. */
export function decide(
  baseline: Baseline | null,
  here: Version | null,
  there: Version | null,
  policy: Policy,
): Decision {
  const sides = { here, there };
  if (here && there && isSameContent(baseline, here, there)) {
    return agree(baseline, { here, there }, policy);
  }
  const to = policy.to === "both" ? staleSide(baseline, sides) : policy.to;
  if (to === null) return { do: "conflict" };
  const [wanted, old] = [sides[OTHER[to]], sides[to]];
  // Pipes, sockets and devices are never sent, and give way only to something of the same name.
  if (wanted && wanted.kind !== "special") {
    return {
      do: "copy",
      to,
      mode: modeFor(baseline, wanted, old, to, policy),
      takes: old && ownership(baseline, old, to),
    };
  }
  if (!old || old.kind === "special" || !policy.deletes) return NOTHING;

  return wasSynced(baseline, old) || policy.deletesStrays
    ? { do: "delete", to, takes: ownership(baseline, old, to) }
    : NOTHING;
}

/** Whether the baseline is about this entry. It is not about a folder in the place of a file, nor the other way round. */
export function wasSynced(
  baseline: Baseline | null,
  { kind }: Version,
): boolean {
  return baseline !== null &&
    (baseline.kind === "folder") === (kind === "folder");
}

/** The hash of a version, taken from the baseline if the stamp says that it is still that version. */
export function hashOf(
  baseline: Baseline | null,
  version: Version,
  side: Side,
): number {
  if (version.hash !== UNKNOWN) return version.hash;
  return hasStamp(baseline, version, side) ? baseline.hash : UNKNOWN;
}

function hasStamp(
  baseline: Baseline | null,
  { kind, stamp }: Version,
  side: Side,
): baseline is Baseline {
  return baseline?.kind === kind && baseline[side] === stamp;
}

/** Whether a side still has the baseline's content. A hash outranks a stamp: a touch is no edit. */
function isUnchanged(
  baseline: Baseline | null,
  version: Version,
  side: Side,
): boolean {
  if (baseline?.kind !== version.kind) return false;
  if (version.kind === "folder") return true;
  return version.hash !== UNKNOWN && baseline.hash !== UNKNOWN
    ? version.hash === baseline.hash
    : baseline[side] === version.stamp;
}

function isSameContent(
  baseline: Baseline | null,
  here: Version,
  there: Version,
): boolean {
  if (here.kind !== there.kind || here.kind === "special") return false;
  if (here.kind === "folder") return true;
  if (here.kind === "file" && here.size !== there.size) return false;
  const ours = hashOf(baseline, here, "here");
  const theirs = hashOf(baseline, there, "there");
  return ours !== UNKNOWN && theirs !== UNKNOWN
    ? ours === theirs
    : isUnchanged(baseline, here, "here") &&
      isUnchanged(baseline, there, "there");
}

/** For equal contents. At most a mode, a time and the baseline are out of date. */
function agree(
  baseline: Baseline | null,
  sides: Record<Side, Version>,
  policy: Policy,
): Decision {
  const isCurrent = (side: Side): boolean =>
    hasStamp(baseline, sides[side], side);
  if (isCurrent("here") && isCurrent("there")) return NOTHING;
  const hasChmod = (side: Side): boolean =>
    baseline?.kind === sides[side].kind &&
    modeOf(baseline, side) !== sides[side].mode;
  const to = policy.to !== "both"
    ? policy.to
    : hasChmod("there") && !hasChmod("here")
    ? "here"
    : "there";
  return {
    do: "adopt",
    to,
    mode: modeFor(baseline, sides[OTHER[to]], sides[to], to, policy),
    isWritten: ownership(baseline, sides.there, "there") === "ours",
  };
}

/** When changes go both ways: the side that has to follow the other, or null when both have news. */
function staleSide(
  baseline: Baseline | null,
  { here, there }: Record<Side, Version | null>,
): Side | null {
  const isNew = (version: Version | null, side: Side): boolean =>
    version !== null && !isUnchanged(baseline, version, side);
  const [isNewHere, isNewThere] = [isNew(here, "here"), isNew(there, "there")];
  if (isNewHere && isNewThere) return null;
  // An edit beats a deletion. With no edit, at least one side has deleted it.
  if (isNewHere || isNewThere) return isNewHere ? "there" : "here";
  return here ? "here" : "there";
}

function ownership(
  baseline: Baseline | null,
  version: Version,
  side: Side,
): Ownership {
  if (!isUnchanged(baseline, version, side)) return "theirs";
  return side === "there" && baseline?.isWritten ? "ours" : "adopted";
}

function modeOf(baseline: Baseline, side: Side): number {
  return side === "here" ? baseline.mode : baseline.thereMode;
}

function modeFor(
  baseline: Baseline | null,
  wanted: Version,
  old: Version | null,
  to: Side,
  policy: Policy,
): number {
  if (policy.restoresModes || old?.kind !== wanted.kind) return wanted.mode;
  if (baseline?.kind === wanted.kind) {
    return modeOf(baseline, OTHER[to]) === wanted.mode ? old.mode : wanted.mode;
  }
  // What was there before keeps its mode, but a script must be able to run wherever it can be read.
  return wanted.kind === "file" && wanted.mode & 0o100
    ? old.mode | (old.mode & 0o444) >> 2
    : old.mode;
}
