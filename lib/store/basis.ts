import type { Slices } from "../system/slices.ts";
import { loadHasher, readInPieces, sameBytes } from "../tree/content_hash.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { FileReader } from "../tree/file_reader.ts";
import { statOf } from "../tree/stat.ts";
import { blockSizeFor, signBlock, SUM_BYTES } from "../wire/delta.ts";
import { MIN_OUTLINED_BYTES, outlineOf } from "../wire/outline.ts";
import type { Beginning, Range, Signature } from "../wire/values.ts";

/** A file that a new one is built from. It is held open, so it may be moved or deleted meanwhile. */
export class Basis implements Disposable {
  private constructor(
    private readonly file: FileReader,
    private readonly size: number,
    private readonly slices: Slices,
  ) {}

  /** Null for what is no file or cannot be read, which only means that the new one comes whole. */
  static open(absolute: string, slices: Slices): Basis | null {
    return unlessRefused(() => {
      const stat = statOf(absolute);
      return stat?.kind === "file"
        ? new Basis(new FileReader(absolute), stat.size, slices)
        : null;
    });
  }

  async describe(): Promise<Omit<Beginning, "partial">> {
    const { file, size, slices } = this;
    return size < MIN_OUTLINED_BYTES
      ? { signature: await this.sign({ start: 0, end: size }), outline: null }
      : {
        signature: null,
        outline: await outlineOf({
          file,
          size,
          slices,
          hasher: await loadHasher(),
        }),
      };
  }

  async sign({ start, end }: Range): Promise<Signature | null> {
    const length = Math.min(end, this.size) - start;
    const blockSize = length > 0 ? blockSizeFor(length) : null;
    if (!blockSize || length < blockSize) return null;
    const blocks = Math.floor(length / blockSize);
    const signature = {
      start,
      blockSize,
      sums: new Uint8Array(blocks * SUM_BYTES),
    };
    const hasher = await loadHasher();
    const range = {
      start,
      end: start + blocks * blockSize,
      step: Math.max(blockSize, 1 << 20),
    };
    let index = 0;
    await readInPieces(this.file, range, this.slices, (bytes) => {
      for (let at = 0; at + blockSize <= bytes.length; at += blockSize) {
        signBlock(
          signature,
          index++,
          bytes.subarray(at, at + blockSize),
          hasher,
        );
      }
    });
    return signature;
  }

  async hasHash(wanted: Uint8Array): Promise<boolean> {
    const hash = (await loadHasher()).begin();
    await this.read({ start: 0, end: this.size }, hash.add);
    return sameBytes(wanted, hash.end());
  }

  read(range: Range, take: (bytes: Uint8Array) => void): Promise<void> {
    if (range.end > this.size) {
      throw new Error("a piece lies outside the old file");
    }
    return readInPieces(this.file, range, this.slices, take);
  }

  [Symbol.dispose](): void {
    this.file[Symbol.dispose]();
  }
}
