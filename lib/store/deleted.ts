import * as v from "valibot";
import { LARGE_BYTES } from "../sync/moves.ts";
import { errorCode } from "../system/errors.ts";
import { ifPermitted } from "../system/file_errors.ts";
import type { Slices } from "../system/slices.ts";
import { Boundary } from "../tree/entry.ts";
import { freeBytes } from "../tree/file_system.ts";
import { parentOf } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import { Path } from "../wire/values.ts";
import { DAY_MS, Lots, lotTime, namesIn } from "./lots.ts";

const MAX_BYTES = 2 ** 30;
const MAX_LARGE = MAX_BYTES / LARGE_BYTES;
/** What a file or a lot takes on the disk at the least, so that the limit bounds their number too. */
const BLOCK_BYTES = 4096;

const number = v.number();
const agreed = { stamp: number, identity: number, mode: number, seal: number };
const Deletion = v.object({
  path: Path,
  /** Where the file went, in this store or in the trash. Null for a folder, and for a file that was not kept. */
  storedAt: v.nullable(v.string()),
  /** Its ledger record. Null for what was never synced. */
  record: v.nullable(v.variant("kind", [
    v.object({
      kind: v.picklist(["file", "link"]),
      ...agreed,
      copyMode: number,
      size: number,
      hash: number,
      isWritten: v.boolean(),
    }),
    v.object({
      kind: v.literal("folder"),
      ...agreed,
      mtime: number,
      boundary: v.enum(Boundary),
    }),
  ])),
  /** A folder's mode; null for anything else. */
  folderMode: v.nullable(number),
});
export type Deletion = v.InferOutput<typeof Deletion>;
const Journal = v.object({
  version: v.literal(1),
  deletions: v.array(Deletion),
});

/**
 * What lets deletions at one destination be undone for a day: sicksync's own copies, where a rename can keep them,
 * and a journal for each lot. The source had these files, so nothing here is worth a failure: the disk comes first.
 */
export class DeletedFiles {
  readonly lots: Lots;
  /** Where the latest large files went, since a rename may come as a deletion and a new file. */
  readonly large: { absolute: string; size: number; hash: number }[] = [];
  /** The bytes of each lot, oldest first. They are counted when the first file is to be kept. */
  #sizes: Map<string, number> | null = null;
  #bytes = 0;
  #lot: string | null = null;
  #deletions: Deletion[] = [];
  /** The folder from which a rename was last seen not to reach the store. */
  #outOfReach: string | null = null;

  constructor(folder: string, root: string) {
    this.lots = new Lots(folder, root);
  }

  /** Moves the file at `from` into the store as `path`. Returns where it is, or null when it is still at `from`. */
  async take(
    from: string,
    path: string,
    size: number,
    slices: Slices,
  ): Promise<string | null> {
    const bytes = Math.max(size, BLOCK_BYTES);
    if (bytes > MAX_BYTES || parentOf(from) === this.#outOfReach) return null;
    try {
      const sizes = await this.#count(slices);
      if (this.#lot !== null && !this.lots.isFree(this.#lot, path)) {
        this.endLot();
      }
      const lot = this.#openLot();
      const storedAt = this.lots.prepare(lot, path);
      Deno.renameSync(from, storedAt);
      this.#add(lot, bytes);
      for (const id of sizes.keys()) {
        if (this.#bytes <= MAX_BYTES || id === lot) break;
        ifPermitted(() => this.#drop(id));
      }
      if (this.#bytes <= MAX_BYTES) return storedAt;
      // This lot alone is past the limit.
      Deno.renameSync(storedAt, from);
      this.#add(lot, -bytes);
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      if (errorCode(error) === "EXDEV") this.#outOfReach = parentOf(from);
    }
    return null;
  }

  note(deletion: Deletion): void {
    const { storedAt, record } = deletion;
    this.#deletions.push(deletion);
    if (
      storedAt === null || record?.kind !== "file" || record.size < LARGE_BYTES
    ) return;
    if (
      this.large.push({
        absolute: storedAt,
        size: record.size,
        hash: record.hash,
      }) > MAX_LARGE
    ) this.large.shift();
  }

  /** Stores the journal of what was noted. What comes later goes into a new lot. */
  endLot(): void {
    const deletions = this.#deletions;
    if (deletions.length > 0) {
      ifPermitted(() => {
        const lot = this.#openLot();
        const text = JSON.stringify({ version: 1, deletions });
        Deno.writeTextFileSync(this.#journalOf(lot), text, { mode: 0o600 });
        this.#add(lot, text.length);
      });
    }
    this.#deletions = [];
    this.#lot = null;
  }

  /** The deletions since a time, the last first. Each lot's are handed out once. */
  *takeSince(time: number): Generator<Deletion> {
    for (const id of this.lots.ids().reverse()) {
      if (lotTime(id) < time) return;
      yield* this.#readJournal(id).reverse();
      ifPermitted(() => Deno.removeSync(this.#journalOf(id)));
    }
  }

  #readJournal(id: string): Deletion[] {
    try {
      const text = Deno.readTextFileSync(this.#journalOf(id));
      return v.parse(Journal, JSON.parse(text)).deletions;
    } catch {
      // A crash came before the journal. The files tell where they were, and a comparison adopts them.
      return [...this.lots.contents(id)].map(({ path, storedAt }) => (
        { path, storedAt, record: null, folderMode: null }
      ));
    }
  }

  /** Drops what is over a day old, and the oldest of the rest while the store holds more than the disk has free. */
  async expire(slices: Slices): Promise<void> {
    const isShort = (): boolean => freeBytes(this.lots.folder) < this.#bytes;
    if (freeBytes(this.lots.folder) < MAX_BYTES) await this.#count(slices);
    for (const id of this.lots.ids()) {
      if (Date.now() - lotTime(id) <= DAY_MS && !isShort()) return;
      this.#drop(id);
      if (slices.due()) await slices.pause();
    }
  }

  /** After a failure for lack of room on a device: drops what any destination's store holds on it. */
  giveWay(error: unknown, device: number | undefined): void {
    const cause = error instanceof Error && error.cause;
    const isFull = (each: unknown): boolean =>
      ["ENOSPC", "EDQUOT"].includes(errorCode(each) ?? "");
    const stores = parentOf(this.lots.folder);
    // A failure with a cause is the trash's, which lies beside the stores.
    if (
      !isFull(cause) && !(isFull(error) && statOf(stores, true)?.dev === device)
    ) {
      return;
    }
    for (const name of namesIn(stores)) {
      ifPermitted(() =>
        Deno.removeSync(`${stores}/${name}`, { recursive: true })
      );
    }
    this.#sizes = this.#lot = null;
    this.#bytes = 0;
  }

  #openLot(): string {
    if (this.#lot === null) {
      this.#add(this.#lot = this.lots.begin(), BLOCK_BYTES);
    }
    return this.#lot;
  }

  #journalOf(id: string): string {
    return `${this.lots.folder}/${id}.json`;
  }

  #add(lot: string, bytes: number): void {
    if (!this.#sizes) return;
    this.#sizes.set(lot, (this.#sizes.get(lot) ?? 0) + bytes);
    this.#bytes += bytes;
  }

  #drop(id: string): void {
    ifPermitted(() => Deno.removeSync(this.#journalOf(id)));
    this.lots.drop(id);
    this.#bytes -= this.#sizes?.get(id) ?? 0;
    this.#sizes?.delete(id);
  }

  async #count(slices: Slices): Promise<Map<string, number>> {
    if (this.#sizes) return this.#sizes;
    const sizes = this.#sizes = new Map<string, number>();
    for (const id of this.lots.ids()) {
      this.#add(id, BLOCK_BYTES);
      for (const { size } of this.lots.contents(id)) {
        this.#add(id, Math.max(size, BLOCK_BYTES));
        if (slices.due()) await slices.pause();
      }
    }
    return sizes;
  }
}
