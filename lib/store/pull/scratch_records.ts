import { privateFolder } from "../../system/state_folder.ts";
import { Turns } from "../../system/turns.ts";
import { nameOf } from "../../tree/paths.ts";
import type { Records } from "../ledger.ts";
import { openLockFile, whileLocked } from "../lock.ts";
import {
  dropRecord,
  type FolderRecord,
  folderRecord,
  type LedgerRecord,
  moveRecord,
  putMark,
  putRecord,
} from "../records.ts";

/** Stands in for a ledger in the source, where the baseline comes with each change. Every batch begins with it empty. */
export class ScratchRecords implements Records {
  root = folderRecord();
  readonly #turns = new Turns();

  /** `folder` is where a ledger of that root would have its lock. */
  constructor(private readonly folder: string) {}

  update<T>(task: () => Promise<T>): Promise<T> {
    return this.#turns.take(async () => {
      using lock = openLockFile(`${privateFolder(this.folder)}/lock`);
      this.root = folderRecord();
      return await whileLocked(lock, new AbortController().signal, task);
    });
  }

  put(parent: FolderRecord, path: string, record: LedgerRecord): void {
    putRecord(parent, nameOf(path), record);
  }

  mark(parent: FolderRecord, path: string, rules: number | null): void {
    putMark(parent, nameOf(path), rules);
  }

  remove(parent: FolderRecord, path: string): void {
    dropRecord(parent, nameOf(path));
  }

  move(parent: FolderRecord, path: string, from: string): void {
    moveRecord(this.root, from, parent, nameOf(path));
  }
}
