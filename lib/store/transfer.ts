import { Slices } from "../system/slices.ts";
import { Turns } from "../system/turns.ts";
import { hashFile, sameBytes, shortHash } from "../tree/content_hash.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { parentOf, under } from "../tree/paths.ts";
import { stampOfText } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import type { Applied, Args, Result } from "../wire/methods.ts";
import type { Beginning, Piece, Range, Signature } from "../wire/values.ts";
import { Basis } from "./basis.ts";
import { type Batch, inBatch, type Site, temporaryName } from "./batch.ts";
import { Draft } from "./draft.ts";
import type { Candidate } from "./large_files.ts";
import { openLockFile } from "./lock.ts";
import { place } from "./place.ts";
import { PARTIAL_PREFIX } from "./remove.ts";
import { incomingOf } from "./seal.ts";
import { writeAll } from "../system/write_all.ts";

/** Each is read whole before it is believed. */
const MAX_CANDIDATES = 3;

/**
 * A large file on its way in. It grows beside its target or in the staging folder, under a name made from its path, so a
 * transfer that was cut finds its beginning again. Calls run in the order made.
 */
export class Transfer {
  readonly #turns = new Turns();
  #temporary = "";
  #file: Deno.FsFile | null = null;
  #size = 0;
  /** Whether parts are copied from the old file, which may change meanwhile, so that the result has to be checked. */
  #isAssembled = false;
  #basis: Basis | null = null;
  #failure: unknown = new Error("the transfer is not under way");

  constructor(
    private readonly site: Site,
    readonly request: Args<"begin">,
  ) {}

  begin(): Promise<Beginning> {
    return this.#step(async () => {
      const { exceptions } = await inBatch(
        this.site,
        [this.request],
        (batch, { path }) => {
          if (!batch.begin(path, false)) throw new Error("its folder is gone");
          const resumable = PARTIAL_PREFIX + stampOfText(path).toString(36);
          if (!this.#open(batch, resumable)) {
            this.#open(batch, PARTIAL_PREFIX + crypto.randomUUID());
          }
          if (this.request.delta) {
            this.#basis = Basis.open(
              under(this.site.root.path, path),
              this.#slices(),
            );
          }
          return "done";
        },
      );
      if (exceptions.length > 0) throw new Error(exceptions[0].message);
      const size = this.#size;
      const partial = size === 0
        ? null
        : { size, hash: await hashFile(this.#temporary, size, this.#slices()) };
      return {
        partial,
        signature: null,
        outline: null,
        ...await this.#basis?.describe(),
      };
    });
  }

  /** Builds on one of the candidates, if it really has this content. */
  find(hash: Uint8Array, candidates: Candidate[]): Promise<boolean> {
    return this.#step(async () => {
      this.#openFile();
      const hopeful = candidates.filter((each) =>
        each.hash === shortHash(hash)
      );
      for (const { absolute } of hopeful.slice(0, MAX_CANDIDATES)) {
        using held = new DisposableStack();
        const basis = held.use(Basis.open(absolute, this.#slices()));
        if (!await basis?.hasHash(hash)) continue;
        held.move();
        this.#basis?.[Symbol.dispose]();
        this.#basis = basis;
        return true;
      }
      return false;
    });
  }

  sign(range: Range): Promise<Signature | null> {
    return this.#step(async () => await this.#basis?.sign(range) ?? null);
  }

  /** False when the name is not to be had: another sender may be at the same file. */
  #open(batch: Batch, name: string): boolean {
    const temporary = this.#locate(batch, name);
    const old = statOf(temporary);
    if (
      old &&
      (old.kind !== "file" || old.nlink > 1 || (old.mode & 0o777) !== 0o600)
    ) {
      return false;
    }
    const file = openLockFile(temporary);
    if (!file.tryLockSync(true)) {
      file.close();
      return false;
    }
    [this.#temporary, this.#file] = [temporary, file];
    this.#size = file.seekSync(0, Deno.SeekMode.End);
    return true;
  }

  /** Where the partial file of this name is, or is to be. */
  #locate(batch: Batch, name: string): string {
    const { path, inPlace } = this.request;
    const beside = batch.temporaryBeside(path, name);
    const staged = `${this.site.staging}/${name}`;
    // The folder of a file that is overwritten in place may not be writable.
    if (
      statOf(staged) || inPlace && statOf(batch.absolute(path))?.kind === "file"
    ) return staged;
    if (statOf(beside) || !this.site.placement.hidesPartials) return beside;
    return batch.draftFor(path, "file", name).name();
  }

  write(pieces: Piece[]): Promise<void> {
    return this.#step(async () => {
      const file = this.#openFile();
      const append = (bytes: Uint8Array): void => {
        writeAll(file, bytes);
        this.#size += bytes.length;
      };
      for (const piece of pieces) {
        if (piece instanceof Uint8Array) append(piece);
        else if (piece.from === null) {
          file.truncateSync(this.#size += piece.length);
          file.seekSync(0, Deno.SeekMode.End);
        } else if (this.#basis) {
          this.#isAssembled = true;
          await this.#basis.read({
            start: piece.from,
            end: piece.from + piece.length,
          }, append);
        } else throw new Error("a piece lies outside the old file");
      }
    });
  }

  /** `through` is given the last step, to take it or not. */
  commit(
    version: Args<"commit">,
    through: (
      batch: Batch,
      put: () => Promise<Result>,
    ) => Result | Promise<Result>,
  ): Promise<Applied> {
    return this.#step(async () => {
      this.#openFile();
      const { hash, path } = version;
      if (path !== this.request.path) {
        throw new Error("the transfer is of another file");
      }
      const size = this.#size;
      if (
        this.#isAssembled &&
        !sameBytes(hash, await hashFile(this.#temporary, size, this.#slices()))
      ) throw new Error("what arrived does not match its hash");
      const incoming = incomingOf(version, "file", size, shortHash(hash));
      const applied = await inBatch(
        this.site,
        [incoming],
        (batch) =>
          through(batch, () =>
            place(batch, incoming, {
              draft: () => this.#finish(batch),
              inPlace: this.request.inPlace && { file: this.#temporary, size },
            })),
      );
      // It is still there if the destination turned out to have this content.
      this.#discard();
      return applied;
    });
  }

  async hashOfStart(size: number): Promise<number> {
    return shortHash(await hashFile(this.#temporary, size, this.#slices()));
  }

  /** It leaves its name, under which a later transfer would take what it displaces for its own beginning. */
  #finish(batch: Batch): Draft {
    const partial = this.#temporary;
    batch.temporaryBeside(this.request.path);
    if (statOf(partial)?.kind !== "file") {
      throw new Error("its temporary file was removed on the way");
    }
    const draft = `${parentOf(partial)}/${temporaryName()}`;
    Deno.renameSync(partial, draft);
    this.#release();
    return new Draft(draft);
  }

  /** Ends the transfer after the calls made so far. What has arrived may be kept for a later try. */
  close(keep: boolean): Promise<void> {
    return this.#turns.take(() => keep ? this.#release() : this.#discard());
  }

  /** After a failure the space is given back at once, and every later call fails the same way. */
  #step<T>(task: () => Promise<T>): Promise<T> {
    return this.#turns.take(async () => {
      try {
        return await task();
      } catch (error) {
        this.#failure = error;
        if (!this.site.signal.aborted) this.#discard();
        this.site.deleted.giveWay(error, this.site.root.stat?.dev);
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
      // No batch is open that would put the folder's time back.
      const folder = parentOf(this.#temporary);
      const mtime = statOf(folder)?.mtime;
      Deno.removeSync(this.#temporary);
      if (mtime !== undefined) {
        ifPermitted(() => Deno.utimeSync(folder, new Date(), new Date(mtime)));
      }
    } catch {
      // Its folder is read-only or has moved. The next survey finds it, and `tidy` knows how to get at it.
      this.#file.truncateSync();
    }
    this.#release();
  }

  #release(): void {
    this.#file?.close();
    this.#basis?.[Symbol.dispose]();
    this.#file = this.#basis = null;
  }
}
