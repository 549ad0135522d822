import {
  decide,
  type Decision,
  hashOf,
  type Ownership,
  type Policy,
  type Version,
} from "../sync/decide.ts";
import { errorCode } from "../system/errors.ts";
import type { Arrivals } from "./arrivals.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import {
  childOf,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Applied, Args, Result } from "../wire/methods.ts";
import { hasAcl, type Owner } from "./attributes.ts";
import { assertNoCollision, CollisionError } from "./collisions.ts";
import type { DeletedFiles } from "./deleted.ts";
import { Draft } from "./draft.ts";
import { Folders, NotAFolderError, type OpenFolder } from "./folders.ts";
import type { Records } from "./ledger.ts";
import { readHash } from "./read_hash.ts";
import { assertSameRoot } from "./recognize.ts";
import {
  baselineOf,
  isSealed,
  type LedgerRecord,
  versionOf,
} from "./records.ts";
import type { Root } from "./root.ts";
import type { SpentFiles } from "./spent.ts";
import type { Trash } from "./trash.ts";

const EXAMPLES = 5;
/** A batch of no more operations is someone saving, as opposed to a copy in bulk. */
const MAX_SAVES = 64;
/** Reading a larger file would hold up other saves. */
const MAX_REREAD_BYTES = 16 << 20;

const processPrefix = TEMPORARY_PREFIX + crypto.randomUUID().slice(0, 8);
let lastTemporary = 0;

export function temporaryName(): string {
  return processPrefix + (++lastTemporary).toString(36);
}

export class OpenFileError extends Error {
  constructor() {
    super(
      "a program has the version that is to be replaced open for writing. It is synced when that program closes it",
    );
  }
}

/** How files are written, as opposed to which. */
export interface Placement extends Omit<Args<"open">["placement"], "owner"> {
  owner: Owner | null;
  /** While the destination is being filled for the first time. */
  isFirstCopy: boolean;
}

/** One open destination. */
export interface Site {
  root: Root;
  ledger: Records;
  trash: Trash;
  deleted: DeletedFiles;
  /** Null where nothing would be there to remove them later. */
  spent: SpentFiles | null;
  arrivals: Arrivals;
  policy: Policy;
  /** Whether what is deleted at this site is deleted on the other side too, so that its baseline must stay. */
  isPulledFrom: boolean;
  placement: Placement;
  /** A private folder for files on their way in or out, where no watcher of the root sees them. */
  staging: string;
  signal: AbortSignal;
}

/** What the steps of one batch share. */
export class Batch {
  readonly folders: Folders;
  readonly slices: Slices;
  readonly trashed: Applied["trashed"] = { count: 0, examples: [] };
  /** For the present step. */
  policy: Policy;

  constructor(readonly site: Site, readonly isBulk: boolean) {
    this.policy = site.policy;
    this.folders = new Folders(site.root.path, site.ledger, site.placement);
    this.slices = new Slices(site.signal);
  }

  /** Whether the present step overrules a change that was made at this site. */
  get isForced(): boolean {
    return this.site.policy.to === "both" && this.policy.to !== "both";
  }

  /**
   * Begins a step that writes at a path. In a two-way sync a missing folder was deleted on purpose, and is not
   * made on the way: then this returns false.
   */
  begin(path: string, force: boolean | undefined): boolean {
    const { policy } = this.site;
    this.policy = force ? { ...policy, to: "there" } : policy;
    return policy.to !== "both" || this.folders.find(parentOf(path)) !== null;
  }

  /** The absolute path of something that a sender may touch. */
  absolute(path: string): string {
    if (this.site.root.isOfSource(path)) {
      throw new Error(
        "a part of the source itself is mounted there. Exclude it, or unmount it",
      );
    }
    if (this.site.root.isReserved(path)) {
      throw new Error("sicksync keeps that name for itself. Exclude it");
    }
    return under(this.site.root.path, path);
  }

  /** The absolute path for a temporary file beside `path`, in a folder that is ready for it. */
  temporaryBeside(
    path: string,
    name = temporaryName(),
  ): string {
    this.absolute(path);
    this.folders.make(parentOf(path)).isTouched = true;
    return under(this.site.root.path, childOf(parentOf(path), name));
  }

  /** An empty file to take the place of `path`, or for a link a free name. */
  draftFor(path: string, kind: "file" | "link", name = temporaryName()): Draft {
    const beside = this.temporaryBeside(path, name);
    return kind === "link"
      ? new Draft(beside)
      : Draft.file(beside, `${this.site.staging}/${name}`);
  }

  /** Renames what is at a path to a temporary name, out of sight if it can, and returns that. */
  moveAside(path: string): string {
    const name = temporaryName();
    const [beside, staged] = [
      this.temporaryBeside(path, name),
      `${this.site.staging}/${name}`,
    ];
    try {
      Deno.renameSync(this.absolute(path), staged);
      return staged;
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      Deno.renameSync(this.absolute(path), beside);
      return beside;
    }
  }

  recordAt(path: string): LedgerRecord | undefined {
    return this.folders.make(parentOf(path)).record.children.get(nameOf(path));
  }

  /** The mode that was decided on, but for the mask of an ACL, which stays until the source's mode changes. */
  modeFor(
    path: string,
    sourceMode: number,
    decided: number,
    old: Stat | null,
  ): number {
    const mask = (old?.mode ?? decided) & 0o070;
    const keepsMask = mask !== (decided & 0o070) && old?.kind !== "link" &&
      (this.recordAt(path)?.mode ?? sourceMode) === sourceMode &&
      hasAcl(this.absolute(path));
    return keepsMask ? decided & ~0o070 | mask : decided;
  }

  /** What is at a path under that very name. */
  occupant(parent: OpenFolder, path: string): Stat | null {
    const absolute = this.absolute(path);
    const stat = statOf(absolute);
    if (stat && !isSealed(parent.record.children.get(nameOf(path)), stat)) {
      assertNoCollision(absolute, stat);
    }
    return stat;
  }

  /**
   * Decides on what is really at a path. A sender goes by the baseline or by an earlier look, so this is the
   * last word. The file is read only where its content could change the answer.
   */
  async decide(
    parent: OpenFolder,
    path: string,
    here: Version | null,
    stat: Stat | null,
    policy = this.policy,
  ): Promise<Decision> {
    const baseline = baselineOf(parent.record.children.get(nameOf(path)));
    const there = stat && versionOf(stat);
    if (there && hashOf(baseline, there, "there") === UNKNOWN) {
      const couldEqual = (other: Version | typeof baseline): boolean =>
        other?.kind === there.kind && other.hash !== UNKNOWN &&
        (there.kind === "link" || other.size === there.size);
      if (couldEqual(here) || couldEqual(baseline)) {
        there.hash = await readHash(this.absolute(path), stat, this.slices);
      }
    }
    return decide(baseline, here, there, policy);
  }

  /**
   * The last check before one of our own copies, which lies at `absolute`, is destroyed. An edit that keeps size and
   * time, made in the instant between a rename and a stat, shows in nothing but the content.
   */
  async hidesEdit(
    path: string,
    absolute: string,
    stat: Stat,
  ): Promise<boolean> {
    const record = this.recordAt(path);
    if (
      record?.kind !== "file" || record.hash === UNKNOWN ||
      stat.size > MAX_REREAD_BYTES
    ) return false;
    const hash = await readHash(absolute, stat, this.slices);
    return hash !== UNKNOWN && hash !== record.hash;
  }

  /** What was only adopted equals what the source had, and is kept without a word. */
  noteTrashed(path: string, owner: Ownership): void {
    if (owner !== "theirs") return;
    if (this.trashed.count++ < EXAMPLES) this.trashed.examples.push(path);
  }
}

/** The answer to a write, when the decision is that this side is not the one to change. */
export function objection(decision: Decision): Result | null {
  if (decision.do === "conflict") return "conflict";
  return decision.do !== "nothing" && decision.to === "here" ? "unsure" : null;
}

/** Takes a step for each item, under the ledger's lock. One that fails does not stop the next. */
export function inBatch<Item>(
  site: Site,
  items: Item[],
  step: (batch: Batch, item: Item) => Result | Promise<Result>,
): Promise<Applied> {
  return site.ledger.update(async () => {
    await assertSameRoot(site.root, site.ledger.root);
    const batch = new Batch(
      site,
      items.length > MAX_SAVES || site.placement.isFirstCopy,
    );
    const exceptions: Applied["exceptions"] = [];
    try {
      for (const [index, item] of items.entries()) {
        if (batch.slices.due()) await batch.slices.pause();
        try {
          batch.policy = site.policy;
          const result = await step(batch, item);
          if (result !== "done") {
            exceptions.push({ index, result, message: "" });
          }
        } catch (error) {
          site.signal.throwIfAborted();
          site.spent?.drop();
          site.deleted.giveWay(error, site.root.stat?.dev);
          // With a long path in each, a batch of messages would not fit a frame.
          const message = describeFileError(error).slice(0, 1000);
          // The entry or its folder has gone since it was looked at.
          const isRace = error instanceof NotAFolderError ||
            error instanceof OpenFileError ||
            error instanceof Error && errorCode(error.cause) === "ENOENT";
          const result = isRace
            ? "unsure"
            : error instanceof CollisionError
            ? "collision"
            : "failed";
          exceptions.push({ index, result, message });
        }
      }
    } finally {
      site.arrivals.putInOrder();
      batch.folders.close();
      site.trash.endLot();
      site.deleted.endLot();
    }
    return {
      exceptions,
      madeParents: batch.folders.madeParents,
      trashed: batch.trashed,
    };
  });
}
