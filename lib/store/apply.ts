import { errorCode } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { sameBytes } from "../tree/content_hash.ts";
import {
  childOf,
  isWithin,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { readWhole } from "../tree/source_file.ts";
import { sealOf } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Applied, Operation, Result, Version } from "../wire/methods.ts";
import { assertNoCollision, CollisionError } from "./collisions.ts";
import { createFile } from "./create_file.ts";
import { Folders, type OpenFolder } from "./folders.ts";
import type { Ledger } from "./ledger.ts";
import { setLinkTime } from "./link_time.ts";
import { folderRecord } from "./records.ts";
import type { Root } from "./root.ts";
import { isOurs } from "./survey.ts";
import type { Trash } from "./trash.ts";

/** What a batch works on. */
export interface Site {
  root: Root;
  ledger: Ledger;
  trash: Trash;
  mayDelete: boolean;
  signal: AbortSignal;
}

type Of<Do extends Operation["do"]> = Extract<Operation, { do: Do }>;

/** One name will do: a small file is in place before the next is begun, and the ledger's lock is held. */
const TEMPORARY_NAME = TEMPORARY_PREFIX + crypto.randomUUID().slice(0, 8);

/** Runs steps that change the destination, under the ledger's lock. One that fails does not stop the next. */
export function inBatch(
  site: Site,
  steps: ((batch: Batch) => Result | Promise<Result>)[],
): Promise<Applied> {
  return site.ledger.update(async () => {
    site.root.assertUnchanged();
    const batch = new Batch(site);
    const exceptions: Applied["exceptions"] = [];
    try {
      for (const [index, step] of steps.entries()) {
        if (batch.slices.due()) await batch.slices.pause();
        try {
          const result = await step(batch);
          if (result !== "done") {
            exceptions.push({ index, result, message: "" });
          }
        } catch (error) {
          site.signal.throwIfAborted();
          exceptions.push({
            index,
            result: "failed",
            message: describeFileError(error),
          });
        }
      }
    } finally {
      batch.folders.close();
    }
    return {
      exceptions,
      madeParents: batch.folders.madeParents,
      trashed: batch.trashed,
    };
  });
}

/** The changes themselves. Whatever sicksync did not write goes to the trash before it is replaced or removed. */
export class Batch {
  readonly folders: Folders;
  readonly slices: Slices;
  readonly trashed: Applied["trashed"] = { count: 0, examples: [], folder: "" };
  readonly #ledger: Ledger;

  constructor(private readonly site: Site) {
    this.#ledger = site.ledger;
    this.folders = new Folders(site.root.path, site.ledger);
    this.slices = new Slices(site.signal);
  }

  apply(operation: Operation): Result | Promise<Result> {
    switch (operation.do) {
      case "file":
        return this.#file(operation);
      case "link":
        return this.#link(operation);
      case "folder":
        return this.#folder(operation);
      case "adopt":
        return this.#adopt(operation);
      case "move":
        return this.#move(operation);
      case "remove":
        return this.#remove(operation.path);
      case "leave":
        return this.#leave(operation);
    }
  }

  /** The absolute path of something that a sender may touch. */
  #absolute(path: string): string {
    if (this.site.root.isReserved(path)) {
      throw new Error("sicksync keeps that name for itself. Exclude it");
    }
    return under(this.site.root.path, path);
  }

  /** The absolute path for a temporary file beside `path`, in a folder that is ready for it. */
  beside(path: string, name: string): string {
    this.#absolute(path);
    this.folders.make(parentOf(path)).isTouched = true;
    return under(this.site.root.path, childOf(parentOf(path), name));
  }

  #file(file: Of<"file">): Result | Promise<Result> {
    const { path, data, mode, mtime, stamp, identity } = file;
    const temporary = this.beside(path, TEMPORARY_NAME);
    const parent = this.folders.make(parentOf(path)).record;
    const created = !parent.children.has(nameOf(path)) &&
      createFile(temporary, this.#absolute(path), file);
    if (created) {
      this.#ledger.put(parent, path, {
        kind: "file",
        stamp,
        identity,
        seal: sealOf(created),
      });
      return "done";
    }
    return this.place(
      file,
      "file",
      TEMPORARY_NAME,
      (temporary) => {
        Deno.writeFileSync(temporary, data, { createNew: true, mode });
        Deno.utimeSync(temporary, new Date(), new Date(mtime));
      },
      (path, old) =>
        old.size === data.length && sameBytes(readWhole(path, old.size), data),
    );
  }

  #link(link: Of<"link">): Promise<Result> {
    return this.place(link, "link", TEMPORARY_NAME, (temporary) => {
      Deno.symlinkSync(link.target, temporary);
      setLinkTime(temporary, link.mtime);
    }, (path) => Deno.readLinkSync(path) === link.target);
  }

  /** Has `prepare` finish a temporary file or link, and renames it over whatever is at the version's path. */
  async place(
    version: Version,
    kind: "file" | "link",
    temporaryName: string,
    prepare: (temporary: string) => void,
    isEqual?: (path: string, old: Stat) => boolean,
  ): Promise<Result> {
    const temporary = this.beside(version.path, temporaryName);
    const target = this.#absolute(version.path);
    const parent = this.folders.make(parentOf(version.path));
    let isPlaced = false;
    try {
      prepare(temporary);
      const old = this.#occupant(parent, version.path);
      const isEqualToOld = (): boolean =>
        old?.kind === kind && holds(() => isEqual?.(target, old) ?? false);
      if (
        old && !await this.#makeWay(parent, version.path, old, isEqualToOld)
      ) return "unsure";
      Deno.renameSync(temporary, target);
      isPlaced = true;
    } finally {
      if (!isPlaced && statOf(temporary)) Deno.removeSync(temporary);
    }
    this.#record(parent, version, kind);
    return "done";
  }

  #record(
    parent: OpenFolder,
    { path, stamp, identity }: Omit<Version, "mode" | "mtime">,
    kind: "file" | "link",
  ): void {
    const stat = statOf(this.#absolute(path));
    this.#ledger.put(parent.record, path, {
      kind,
      stamp,
      identity,
      seal: stat ? sealOf(stat) : 0,
    });
  }

  /** What is at a path under that very name. */
  #occupant(parent: OpenFolder, path: string): Stat | null {
    const absolute = this.#absolute(path);
    const stat = statOf(absolute);
    if (stat && !isOurs(parent.record.children.get(nameOf(path)), stat)) {
      assertNoCollision(absolute, stat);
    }
    return stat;
  }

  /** Makes it safe to rename over `old`. False for a folder with things in it that the sender has to judge. */
  async #makeWay(
    parent: OpenFolder,
    path: string,
    old: Stat,
    isEqual = (): boolean => false,
  ): Promise<boolean> {
    if (old.kind === "folder") {
      if (
        this.site.mayDelete || readFolder(this.#absolute(path)).length === 0
      ) return await this.#removeFolder(parent, path);
      throw new Error(
        "a folder is in its place, and deleting is turned off. Remove the folder at the destination",
      );
    }
    if (
      old.kind === "special" ||
      isOurs(parent.record.children.get(nameOf(path)), old) || isEqual()
    ) return true;
    const { trashed } = this;
    trashed.folder ||= this.site.trash.newLot();
    await this.site.trash.keep(trashed.folder, path, old);
    if (trashed.count++ < 5) trashed.examples.push(path);
    return true;
  }

  async #folder(
    { path, mode, mtime, stamp, identity }: Of<"folder">,
  ): Promise<Result> {
    const absolute = this.#absolute(path);
    const parent = this.folders.make(parentOf(path));
    this.folders.leave(path);
    let stat = this.#occupant(parent, path);
    const existed = stat?.kind === "folder";
    if (!existed) {
      if (stat) await this.#removeLeaf(parent, path, stat);
      parent.isTouched = true;
      Deno.mkdirSync(absolute, { mode: mode | 0o700 });
      this.#ledger.remove(parent.record, path);
      stat = statOf(absolute);
    }
    const oldMode = stat?.mode ?? 0;
    if ((oldMode & PERMISSIONS) !== mode) {
      // A setgid bit that the folder inherited is the destination's own arrangement.
      Deno.chmodSync(absolute, mode | oldMode & 0o2000);
      stat = statOf(absolute);
    }
    this.#ledger.put(
      parent.record,
      path,
      folderRecord(stamp, identity, stat ? sealOf(stat) : 0, mtime),
    );
    this.folders.make(path).isTouched = true;
    return !existed ? "done" : oldMode === stat?.mode ? "same" : "existed";
  }

  #adopt(file: Of<"adopt">): Result {
    const absolute = this.#absolute(file.path);
    const parent = this.folders.find(parentOf(file.path));
    const stat = parent && this.#occupant(parent, file.path);
    if (!parent || stat?.kind !== "file" || sealOf(stat) !== file.seal) {
      return "unsure";
    }
    const isSameMode = (stat.mode & PERMISSIONS) === file.mode;
    if (!isSameMode) Deno.chmodSync(absolute, file.mode);
    if (stat.mtime !== file.mtime) {
      Deno.utimeSync(absolute, new Date(), new Date(file.mtime));
    }
    this.#record(parent, file, "file");
    return isSameMode && stat.mtime === file.mtime ? "same" : "done";
  }

  /** Only ever a short cut: the sender compares both paths afterwards. */
  async #move({ path, from, identity }: Of<"move">): Promise<Result> {
    if (
      !this.site.mayDelete || isWithin(path, from) || isWithin(from, path) ||
      this.site.root.holdsState(from)
    ) return "unsure";
    const oldParent = this.folders.find(parentOf(from));
    const record = oldParent?.record.children.get(nameOf(from));
    const stat = record && statOf(this.#absolute(from));
    if (
      !oldParent || !stat || record.kind === "left" ||
      record.identity !== identity || !isOurs(record, stat)
    ) return "unsure";
    const parent = this.folders.make(parentOf(path));
    const old = this.#occupant(parent, path);
    if (old && (old.kind === "folder" || stat.kind === "folder")) {
      return "unsure";
    }
    if (old) await this.#makeWay(parent, path, old);
    this.folders.close(from);
    Deno.renameSync(this.#absolute(from), this.#absolute(path));
    oldParent.isTouched = parent.isTouched = true;
    this.#ledger.move(parent.record, path, from);
    if (record.kind !== "folder") {
      this.#record(
        parent,
        { path, stamp: record.stamp, identity },
        record.kind,
      );
    }
    return "done";
  }

  async #remove(path: string): Promise<Result> {
    if (!this.site.mayDelete) throw new Error("deleting is turned off");
    let parent: OpenFolder | null;
    let stat: Stat | null;
    try {
      parent = this.folders.find(parentOf(path));
      stat = parent && this.#occupant(parent, path);
    } catch (error) {
      // What is there is another name's, or no such name can exist here.
      if (
        error instanceof CollisionError || errorCode(error) === "ENAMETOOLONG"
      ) return "same";
      throw error;
    }
    if (!parent) return "same";
    if (stat?.kind === "folder") {
      return await this.#removeFolder(parent, path) ? "done" : "unsure";
    }
    if (stat) await this.#removeLeaf(parent, path, stat);
    else this.#ledger.remove(parent.record, path);
    return stat ? "done" : "same";
  }

  async #removeLeaf(
    parent: OpenFolder,
    path: string,
    stat: Stat,
  ): Promise<void> {
    await this.#makeWay(parent, path, stat);
    Deno.removeSync(this.#absolute(path));
    parent.isTouched = true;
    this.#ledger.remove(parent.record, path);
  }

  /** Removes what the ledger knows of in a folder, and the folder if that was all. */
  async #removeFolder(parent: OpenFolder, path: string): Promise<boolean> {
    const absolute = this.#absolute(path);
    const folder = this.folders.make(path);
    let isEmpty = true;
    for (const name of readFolder(absolute)) {
      if (this.slices.due()) await this.slices.pause();
      const kind = folder.record.children.get(name)?.kind;
      if (name.startsWith(TEMPORARY_PREFIX)) {
        Deno.removeSync(`${absolute}/${name}`);
      } else if (kind === undefined || kind === "left") isEmpty = false;
      else {
        // A failure here comes up again, under its own path, when the sender has looked at what is left.
        const result = await this.#remove(childOf(path, name)).catch(() =>
          "failed"
        );
        if (result === "unsure" || result === "failed") isEmpty = false;
      }
    }
    this.site.signal.throwIfAborted();
    if (!isEmpty) return false;
    this.folders.leave(path);
    Deno.removeSync(absolute);
    parent.isTouched = true;
    this.#ledger.remove(parent.record, path);
    return true;
  }

  #leave({ path, rules }: Of<"leave">): Result {
    const parent = this.folders.find(parentOf(path));
    if (!parent) return "same";
    if (parent.record.children.get(nameOf(path))?.kind === "folder") {
      this.folders.close(path);
    }
    this.#ledger.put(parent.record, path, { kind: "left", stamp: rules });
    return "same";
  }

  /** Removes a temporary file unless a transfer, in any process, has it locked. */
  sweep(path: string): Result {
    const parent = this.folders.find(parentOf(path));
    const absolute = under(this.site.root.path, path);
    const stat = parent && statOf(absolute);
    if (!parent || !stat) return "same";
    using file = stat.kind === "file" && stat.mode & 0o400
      ? Deno.openSync(absolute)
      : null;
    if (file && !file.tryLockSync(true)) return "same";
    Deno.removeSync(absolute);
    parent.isTouched = true;
    return "done";
  }
}

/** What cannot be read cannot be shown to be equal. */
function holds(test: () => boolean): boolean {
  try {
    return test();
  } catch {
    return false;
  }
}
