import { Slices } from "../system/slices.ts";
import { Turns } from "../system/turns.ts";
import {
  hashFile,
  loadHasher,
  readInPieces,
  sameBytes,
} from "../tree/content_hash.ts";
import { nameOf, TEMPORARY_PREFIX, under } from "../tree/paths.ts";
import { FileReader } from "../tree/file_reader.ts";
import { stampOfText } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import {
  blockSizeFor,
  type Signature,
  signBlock,
  SUM_BYTES,
} from "../wire/delta.ts";
import type { Applied, Args, Piece, Reply } from "../wire/methods.ts";
import { place } from "./apply.ts";
import { inBatch, type Site } from "./batch.ts";
import { openLockFile } from "./lock.ts";
import { writeAll } from "./write_all.ts";

/** Renaming over a file makes ext4 write the new one out first. Past this size that is done off the main thread. */
const FLUSH_BYTES = 32 << 20;

/**
 * A large file on its way in. It grows beside its target, under a name made from the source's version, so a
 * transfer that was cut finds its beginning again. Calls run in the order made.
 */
export class Transfer {
  readonly #turns = new Turns();
  #name = "";
  #temporary = "";
  #file: Deno.FsFile | null = null;
  #size = 0;
  #basis: { file: FileReader; size: number } | null = null;
  #failure: unknown = new Error("the transfer is not under way");

  constructor(
    private readonly site: Site,
    private readonly request: Args<"begin">,
  ) {}

  begin(): Promise<Reply<"begin">> {
    return this.#step(async () => {
      const { exceptions } = await inBatch(
        this.site,
        [this.request],
        (batch, { path, stamp, resume }) => {
          const open = (name: string): boolean =>
            this.#open(name, batch.beside(path, name));
          const resumable = TEMPORARY_PREFIX +
            stampOfText(nameOf(path), stamp).toString(36);
          if (!resume || !open(resumable)) {
            open(TEMPORARY_PREFIX + crypto.randomUUID());
          }
          if (this.request.delta) this.#openBasis();
          return "done";
        },
      );
      if (exceptions.length > 0) throw new Error(exceptions[0].message);
      return { offset: this.#size, signature: await this.#sign() };
    });
  }

  /** False when the name is not to be had: another sender may be at the same file. */
  #open(name: string, temporary: string): boolean {
    const old = statOf(temporary);
    if (old && (old.kind !== "file" || (old.mode & 0o777) !== 0o600)) {
      return false;
    }
    const file = openLockFile(temporary);
    if (!file.tryLockSync(true)) {
      file.close();
      return false;
    }
    [this.#name, this.#temporary, this.#file] = [name, temporary, file];
    this.#size = file.seekSync(0, Deno.SeekMode.End);
    return true;
  }

  #openBasis(): void {
    const path = under(this.site.root.path, this.request.path);
    const stat = statOf(path);
    try {
      if (stat?.kind === "file") {
        this.#basis = { file: new FileReader(path), size: stat.size };
      }
    } catch {
      // An old file that cannot be read only means that the new one comes whole.
      this.#basis = null;
    }
  }

  async #sign(): Promise<Signature | null> {
    const blockSize = this.#basis && blockSizeFor(this.#basis.size);
    if (!this.#basis || !blockSize || this.#basis.size < blockSize) return null;
    const blocks = Math.floor(this.#basis.size / blockSize);
    const signature = { blockSize, sums: new Uint8Array(blocks * SUM_BYTES) };
    const hasher = await loadHasher();
    const step = Math.max(blockSize, 1 << 20);
    let index = 0;
    await readInPieces(
      this.#basis.file,
      { start: 0, end: blocks * blockSize, step },
      this.#slices(),
      (bytes) => {
        for (let at = 0; at + blockSize <= bytes.length; at += blockSize) {
          signBlock(
            signature,
            index++,
            bytes.subarray(at, at + blockSize),
            hasher,
          );
        }
      },
    );
    return signature;
  }

  write(pieces: Piece[]): Promise<void> {
    return this.#step(async () => {
      const file = this.#openFile();
      const append = (bytes: Uint8Array): void => {
        writeAll(file, bytes);
        this.#size += bytes.length;
      };
      const slices = this.#slices();
      for (const piece of pieces) {
        if (piece instanceof Uint8Array) append(piece);
        else if (this.#basis && piece.from + piece.length <= this.#basis.size) {
          await readInPieces(
            this.#basis.file,
            { start: piece.from, end: piece.from + piece.length },
            slices,
            append,
          );
        } else throw new Error("a piece lies outside the old file");
      }
    });
  }

  commit(version: Args<"commit">): Promise<Applied> {
    return this.#step(async () => {
      const file = this.#openFile();
      const { hash, path, mode, mtime } = version;
      if (path !== this.request.path) {
        throw new Error("the transfer is of another file");
      }
      const isWhole = !hash ||
        sameBytes(
          hash,
          await hashFile(this.#temporary, this.#size, this.#slices()),
        );
      if (this.#basis && this.#size >= FLUSH_BYTES) await file.syncData();
      const applied = await inBatch(this.site, [version], (batch) => {
        const temporary = batch.beside(path, this.#name);
        return place(batch, version, "file", {
          temporary,
          prepare() {
            if (!isWhole) {
              throw new Error("what arrived does not match its hash");
            }
            if (statOf(temporary)?.kind !== "file") {
              throw new Error("its temporary file was removed on the way");
            }
            file.utimeSync(new Date(), new Date(mtime));
            Deno.chmodSync(temporary, mode);
          },
        });
      });
      this.#release();
      return applied;
    });
  }

  /** Ends the transfer after the calls made so far. What has arrived may be kept for a later try. */
  close(keep: boolean): Promise<void> {
    return this.#turns.take(() =>
      keep && this.request.resume ? this.#release() : this.#discard()
    );
  }

  /** After a failure the space is given back at once, and every later call fails the same way. */
  #step<T>(task: () => Promise<T>): Promise<T> {
    return this.#turns.take(async () => {
      try {
        return await task();
      } catch (error) {
        this.#failure = error;
        if (!this.site.signal.aborted) this.#discard();
        throw error;
      }
    });
  }

  #openFile(): Deno.FsFile {
    if (!this.#file) throw this.#failure;
    return this.#file;
  }

  #slices(): Slices {
    return new Slices(this.site.signal);
  }

  #discard(): void {
    if (!this.#file) return;
    try {
      Deno.removeSync(this.#temporary);
    } catch {
      // Its folder is read-only or has moved. The next survey finds it, and `tidy` knows how to get at it.
      this.#file.truncateSync();
    }
    this.#release();
  }

  #release(): void {
    this.#file?.close();
    this.#basis?.file[Symbol.dispose]();
    this.#file = this.#basis = null;
  }
}
