import { ifPermitted } from "../system/file_errors.ts";
import { isWithin, nameOf, parentOf, under } from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import { type Owner, setOwner } from "./attributes.ts";
import { assertNoCollision } from "./collisions.ts";
import type { Records } from "./ledger.ts";
import { type FolderRecord, folderRecord, MADE_ON_THE_WAY } from "./records.ts";

/** Something else is where the sender has a folder. Its work on that path is still to come, or has failed. */
export class NotAFolderError extends Error {}

/** A folder that has been checked and may be written in. */
export interface OpenFolder {
  record: FolderRecord;
  /** The mode to put back, when the folder had to be made writable. */
  lockedMode: number | null;
  /** Whether its time has to be put back. */
  isTouched: boolean;
}

/**
 * The only way into a destination's folders for writing. Every folder on the way is seen to be a folder, so
 * nothing is written through a symlink. Read-only ones are writable until `close`, which also restores times.
 */
export class Folders {
  madeParents = false;
  readonly #open = new Map<string, OpenFolder>();

  constructor(
    private readonly root: string,
    private readonly ledger: Records,
    private readonly placement: {
      owner: Owner | null;
      stampsArrival: boolean;
      isFirstCopy: boolean;
    },
  ) {}

  /** Null when the folder, or one above it, is missing or is no folder. */
  find(path: string): OpenFolder | null {
    const open = this.#open.get(path);
    if (open) return open;
    if (path !== "" && !this.find(parentOf(path))) return null;
    const stat = statOf(under(this.root, path));
    return stat?.kind === "folder" ? this.#enter(path, stat) : null;
  }

  /** Like `find`, but makes what is missing, and throws when something else is in the way. */
  make(path: string): OpenFolder {
    const open = this.find(path);
    if (open) return open;
    if (path === "") throw new Error("the destination's root is gone");
    const parent = this.make(parentOf(path));
    if (statOf(under(this.root, path))) {
      throw new NotAFolderError(`${path} is not a folder at the destination`);
    }
    this.create(parent, path, 0o700);
    this.madeParents = true;
    this.claim(path);
    return this.make(path);
  }

  /** Like `make`, for a folder that is to hold something of the source's. From then on it counts as synced too. */
  claim(path: string): FolderRecord {
    const { record } = this.make(path);
    if (path !== "" && record.stamp === UNKNOWN) {
      this.ledger.put(
        this.claim(parentOf(path)),
        path,
        folderRecord({ stamp: MADE_ON_THE_WAY }),
      );
    }
    return record;
  }

  /** Makes a folder where nothing is, and unless it `keepsRecords` drops what the ledger knew of that path. */
  create(
    parent: OpenFolder,
    path: string,
    mode: number,
    keepsRecords = false,
  ): void {
    const absolute = under(this.root, path);
    parent.isTouched = true;
    Deno.mkdirSync(absolute, { mode });
    if (this.placement.owner) {
      setOwner(absolute, "folder", this.placement.owner);
    }
    if (!keepsRecords) this.ledger.remove(parent.record, path);
  }

  #enter(path: string, stat: Stat): OpenFolder {
    const absolute = under(this.root, path);
    const open: OpenFolder = {
      record: this.#recordOf(path, stat),
      lockedMode: null,
      isTouched: false,
    };
    if (
      (stat.mode & 0o700) !== 0o700 &&
      ifPermitted(() => Deno.chmodSync(absolute, stat.mode & 0o7777 | 0o700))
    ) {
      open.lockedMode = stat.mode & 0o7777;
    }
    this.#open.set(path, open);
    return open;
  }

  #recordOf(path: string, stat: Stat): FolderRecord {
    if (path === "") return this.ledger.root;
    const parent = this.make(parentOf(path)).record;
    const record = parent.children.get(nameOf(path));
    if (record?.kind === "folder") return record;
    assertNoCollision(under(this.root, path), stat);
    const passedThrough = folderRecord();
    this.ledger.put(parent, path, passedThrough);
    return passedThrough;
  }

  /** Restores one folder, so that it is as a stranger would find it. */
  leave(path: string): void {
    const open = this.#open.get(path);
    if (!open) return;
    this.#open.delete(path);
    const absolute = under(this.root, path);
    const { record, lockedMode } = open;
    const keepsTimes = !this.placement.stampsArrival ||
      this.placement.isFirstCopy;
    if (keepsTimes && open.isTouched && record.mtime !== 0) {
      ifPermitted(() =>
        Deno.utimeSync(absolute, new Date(), new Date(record.mtime))
      );
    }
    if (lockedMode !== null) {
      ifPermitted(() => Deno.chmodSync(absolute, lockedMode));
    }
  }

  /** Restores a folder and those below it, deepest first. */
  close(top = ""): void {
    for (const path of [...this.#open.keys()].reverse()) {
      if (isWithin(path, top)) this.leave(path);
    }
  }
}
