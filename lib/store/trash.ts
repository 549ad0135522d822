import { ifPermitted } from "../system/file_errors.ts";
import { parentOf } from "../tree/paths.ts";
import type { Kept } from "../wire/methods.ts";
import { DAY_MS, Lots, lotTime } from "./lots.ts";

const MAX_AGE_DAYS = 30;
const MAX_GIB = 10;
/** Nothing younger than this is dropped to make room: its owner may not have missed it yet. */
const SAFE_DAYS = 7;

/** What sicksync took away at one destination and had not written itself. */
export class Trash {
  readonly lots: Lots;
  #bytes: number | null = null;
  #lot: string | null = null;

  constructor(folder: string, root: string) {
    this.lots = new Lots(folder, root);
  }

  /** As far as it has been counted. */
  get bytes(): number {
    return this.#bytes ?? 0;
  }

  /** What is kept from now on goes into a new lot. */
  endLot(): void {
    this.#lot = null;
  }

  /** Makes room for a file, and returns the absolute path to put it at. Throws when there is no room. */
  reserve(path: string, size: number): string {
    this.#makeRoom(size);
    if (this.#lot === null || !this.lots.isFree(this.#lot, path)) {
      this.#lot = this.lots.begin();
    }
    const storedAt = this.lots.prepare(this.#lot, path);
    this.#bytes = (this.#bytes ?? 0) + size;
    return storedAt;
  }

  /** Undoes `reserve`, and removes what was put there, so that a failure that repeats leaves nothing behind. */
  release(storedAt: string): void {
    this.#bytes = null;
    ifPermitted(() => Deno.removeSync(storedAt));
    let folder = parentOf(storedAt);
    while (
      folder !== this.lots.folder && ifPermitted(() => Deno.removeSync(folder))
    ) folder = parentOf(folder);
  }

  #makeRoom(size: number): void {
    const limit = MAX_GIB * 2 ** 30;
    if (this.#bytes !== null && this.#bytes + size <= limit) return;
    this.#bytes = bytesOf(this.lots.list());
    for (const lot of size <= limit ? this.lots.ids() : []) {
      if (this.#bytes + size <= limit || !isOlder(lot, SAFE_DAYS)) break;
      this.#bytes -= bytesOf(this.lots.contents(lot));
      this.lots.drop(lot);
    }
    if (this.#bytes + size <= limit) return;
    throw new Error(
      `it would pass the trash's limit of ${MAX_GIB} GiB. Move the file away, or empty the trash`,
    );
  }

  /** Drops the lots that are past the age limit. */
  expire(): void {
    for (const lot of this.lots.ids()) {
      if (isOlder(lot, MAX_AGE_DAYS)) this.lots.drop(lot);
    }
  }
}

function isOlder(lot: string, days: number): boolean {
  return Date.now() - lotTime(lot) > days * DAY_MS;
}

function bytesOf(files: Iterable<Kept>): number {
  let bytes = 0;
  for (const { size } of files) bytes += size;
  return bytes;
}
