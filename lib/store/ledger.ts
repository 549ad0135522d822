import * as v from "valibot";
import { errorCode } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { privateFolder } from "../system/state_folder.ts";
import { Turns } from "../system/turns.ts";
import { nameOf, parentOf } from "../tree/paths.ts";
import { FileReader } from "../tree/file_reader.ts";
import { identityOf } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import {
  decodeMessage,
  encodeFrame,
  FrameSplitter,
  HEADER_BYTES,
} from "../wire/frames.ts";
import { MAX_FRAME_BYTES } from "../wire/limits.ts";
import { CallError } from "../wire/messages.ts";
import { openLockFile, whileLocked } from "./lock.ts";
import {
  dropRecord,
  type FolderRecord,
  folderRecord,
  type LedgerRecord,
  moveRecord,
  putMark,
  putRecord,
} from "./records.ts";
import { replay, type Replayed, Rows, rowsOf } from "./rows.ts";
import { writeAll } from "../system/write_all.ts";

const FORMAT = "sicksync-ledger";
const VERSION = 2;
const MAX_PENDING_VALUES = 1000;

const Versioned = v.object({ format: v.literal(FORMAT), version: v.number() });
const Owner = v.object({
  root: v.string(),
  rootIdentity: v.number(),
  source: v.string(),
  sourceIdentity: v.number(),
  /** Version 1 did not tell. Its users are not asked again. */
  coversStrays: v.optional(v.boolean(), true),
});
/** Which folder a ledger is about, which source was synced to it, and what the guards have let through. */
export type Owner = v.InferOutput<typeof Owner>;

/** What a batch needs of a ledger. */
export type Records = Pick<
  Ledger,
  "root" | "update" | "put" | "mark" | "remove" | "move"
>;

/**
 * The baseline of one destination: a tree in memory, and a journal that several processes may share.
 * A record counts only while its seal or hash matches the file, so a journal that is old, cut short or damaged makes
 * files look like someone else's, and they are kept. That is why it needs no checksum and no fsync.
 */
export class Ledger implements Disposable {
  root: FolderRecord = folderRecord();
  owner: Owner | null = null;
  readonly #path: string;
  readonly #turns = new Turns();
  #lock: Deno.FsFile | undefined;
  #appender: Deno.FsFile | undefined;
  #pending = new Rows();
  #tally: Replayed = { rows: 0, superseded: 0, wrote: false };
  /** Which file the tree was read from, and how far. */
  #read = { identity: 0, bytes: 0 };
  #version = VERSION;
  /** Whether the file holds all of the tree, in the present version, so that rows can be appended. */
  #isInStep = false;

  constructor(
    private readonly folder: string,
    private readonly signal: AbortSignal,
  ) {
    this.#path = `${folder}/ledger`;
  }

  /** Reads what has been added since the last time. Resolves to whether others have changed files. */
  refresh(): Promise<boolean> {
    return this.#turns.take(async () => {
      await this.#catchUp();
      const { wrote } = this.#tally;
      this.#tally.wrote = false;
      return wrote;
    });
  }

  /**
   * Makes this the owner's ledger, in the present version. What was written for another source is forgotten, and
   * so is what was written into another folder, unless `formerIdentity` is an earlier identity of this one.
   */
  assign(owner: Owner, formerIdentity = owner.rootIdentity): Promise<void> {
    return this.exclusively(async () => {
      const old = this.owner;
      if (
        old?.source !== owner.source ||
        ![owner.rootIdentity, formerIdentity].includes(old.rootIdentity)
      ) this.root = folderRecord();
      else if (
        this.#isInStep && old.rootIdentity === owner.rootIdentity &&
        old.sourceIdentity === owner.sourceIdentity &&
        old.coversStrays === owner.coversStrays
      ) return;
      this.owner = owner;
      await this.#rewrite();
    });
  }

  /** Runs a task that changes the destination, alone among all processes, and stores what it records. */
  update<T>(task: () => Promise<T>): Promise<T> {
    return this.exclusively(async () => {
      try {
        return await task();
      } finally {
        this.#append();
        const { rows, superseded } = this.#tally;
        if (!this.#isInStep || superseded > Math.max(10_000, rows / 2)) {
          await this.#rewrite().catch((error) => this.#fallBehind(error));
        }
      }
    });
  }

  put(parent: FolderRecord, path: string, record: LedgerRecord): void {
    this.#pending.put(parentOf(path), nameOf(path), record);
    this.#count(putRecord(parent, nameOf(path), record));
  }

  mark(parent: FolderRecord, path: string, rules: number | null): void {
    if ((parent.marks?.get(nameOf(path)) ?? null) === rules) return;
    this.#pending.mark(parentOf(path), nameOf(path), rules);
    this.#count(putMark(parent, nameOf(path), rules));
  }

  remove(parent: FolderRecord, path: string): void {
    if (!dropRecord(parent, nameOf(path))) return;
    this.#pending.remove(parentOf(path), nameOf(path));
    this.#count(true);
  }

  move(parent: FolderRecord, path: string, from: string): void {
    moveRecord(this.root, from, parent, nameOf(path));
    this.#pending.move(parentOf(path), nameOf(path), from);
    this.#count(true);
    // One row stands for a whole subtree, which a crash must not leave without its baseline.
    this.#append();
  }

  #count(superseded: boolean): void {
    this.#tally.rows++;
    if (superseded) this.#tally.superseded++;
    if (this.#pending.values.length > MAX_PENDING_VALUES) this.#append();
  }

  /** Runs a task while no batch does, in any process. */
  exclusively<T>(task: () => Promise<T>): Promise<T> {
    return this.#turns.take(() => {
      this.signal.throwIfAborted();
      this.#lock ??= openLockFile(`${privateFolder(this.folder)}/lock`);
      return whileLocked(this.#lock, this.signal, async () => {
        await this.#catchUp();
        return task();
      });
    });
  }

  async #catchUp(): Promise<void> {
    const stat = statOf(this.#path);
    if (stat?.kind !== "file") {
      this.#isInStep = false;
      return;
    }
    if (
      identityOf(stat) !== this.#read.identity || stat.size < this.#read.bytes
    ) {
      this.#switchTo(identityOf(stat), 0);
    }
    if (stat.size === this.#read.bytes) return;
    try {
      await this.#readUpTo(stat.size);
    } catch (error) {
      this.signal.throwIfAborted();
      if (error instanceof CallError) throw error;
      // Damaged from here on. What came before stands, and the next change rewrites the file.
    }
    this.#isInStep = this.#read.bytes === stat.size &&
      this.#version === VERSION;
  }

  async #readUpTo(size: number): Promise<void> {
    using file = new FileReader(this.#path);
    const splitter = new FrameSplitter();
    const slices = new Slices(this.signal);
    for (let at = this.#read.bytes; at < size; at += 1 << 18) {
      splitter.push(
        file.read(new Uint8Array(Math.min(1 << 18, size - at)), at),
      );
      for (let message; (message = splitter.next(MAX_FRAME_BYTES));) {
        if (this.#read.bytes === 0) this.#readHeader(decodeMessage(message));
        else {
          replay(
            this.root,
            decodeMessage(message),
            this.#version,
            this.#tally,
          );
        }
        this.#read.bytes += HEADER_BYTES + message.length;
      }
      if (slices.due()) await slices.pause();
    }
  }

  #readHeader(header: unknown): void {
    const { version } = v.parse(Versioned, header);
    if (version > VERSION) {
      throw new CallError(
        "refused",
        `${this.#path} was written by a newer sicksync. Upgrade this one`,
      );
    }
    this.owner = v.parse(Owner, header);
    this.#version = version;
    this.root = folderRecord();
    this.#tally = { rows: 0, superseded: 0, wrote: this.#tally.wrote };
  }

  #append(): void {
    const { values } = this.#pending;
    if (values.length === 0) return;
    this.#pending = new Rows();
    if (!this.#isInStep) return;
    try {
      const frame = encodeFrame(values);
      writeAll(
        this.#appender ??= Deno.openSync(this.#path, { append: true }),
        frame,
      );
      this.#read.bytes += frame.length;
    } catch (error) {
      this.#fallBehind(error);
    }
  }

  /** A full disk must not stop deletions that would free it. The tree in memory is stored when it can be. */
  #fallBehind(error: unknown): void {
    if (errorCode(error) === undefined) throw error;
    this.#isInStep = false;
  }

  async #rewrite(): Promise<void> {
    const draft = `${privateFolder(this.folder)}/ledger.new`;
    const slices = new Slices(this.signal);
    using file = Deno.openSync(draft, {
      create: true,
      write: true,
      truncate: true,
      mode: 0o600,
    });
    try {
      writeAll(
        file,
        encodeFrame({ format: FORMAT, version: VERSION, ...this.owner }),
      );
      for (const rows of rowsOf(this.root)) {
        writeAll(file, encodeFrame(rows.values));
        if (slices.due()) await slices.pause();
      }
      // A migration replaces a ledger that has long been safe on the disk.
      if (this.#version !== VERSION) await file.syncData();
    } catch (error) {
      Deno.removeSync(draft);
      throw error;
    }
    Deno.renameSync(draft, this.#path);
    const stat = statOf(this.#path);
    this.#switchTo(stat ? identityOf(stat) : 0, stat?.size ?? 0);
    this.#tally.rows -= this.#tally.superseded;
    this.#tally.superseded = 0;
    this.#version = VERSION;
    this.#isInStep = true;
  }

  #switchTo(identity: number, bytes: number): void {
    this.#appender?.close();
    this.#appender = undefined;
    this.#read = { identity, bytes };
    this.#isInStep = false;
  }

  /** Call it when no task is under way. */
  [Symbol.dispose](): void {
    this.#appender?.close();
    this.#lock?.close();
  }
}
