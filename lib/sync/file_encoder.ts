import type { Reader } from "../source/reader.ts";
import type { Slices } from "../system/slices.ts";
import {
  type Hasher,
  readInPieces,
  type RunningHash,
  sameBytes,
} from "../tree/content_hash.ts";
import type { Leaf } from "../tree/entry.ts";
import type { FileReader } from "../tree/file_reader.ts";
import { DeltaEncoder } from "../wire/delta.ts";
import { sharedEnds } from "../wire/outline.ts";
import type { Beginning, Piece, Range, Signature } from "../wire/values.ts";

/** How much is hashed at a time of what need not be sent. */
const RUN_BYTES = 1 << 20;

/** Reads one version of a large file as the pieces that the other side lacks. It throws as soon as the file changes other than by growing. */
export class FileEncoder implements Disposable {
  /** How far it has come. */
  at = 0;
  /** After `begin`: the part of the old file whose signature would help. */
  toSign: Range | null = null;
  readonly #file: FileReader;
  /** How much of each end is as in the old file, and how large that is. */
  #shared = { head: 0, tail: 0, size: 0 };
  #extent = { isHole: false, end: 0 };
  #hash: RunningHash;
  #delta: DeltaEncoder | null = null;
  #buffer = new Uint8Array();

  constructor(
    private readonly reader: Reader,
    private readonly path: string,
    private readonly leaf: Leaf,
    private readonly hasher: Hasher,
    private readonly slices: Slices,
  ) {
    this.#file = reader.open(path, leaf);
    this.#hash = hasher.begin();
  }

  get isDone(): boolean {
    return this.at >= this.leaf.size;
  }

  /**
   * Goes on from what an earlier try left. If that is not the beginning of this version, it starts at 0 and returns
   * false. With `isKnown`, the other side builds on a file of the very same content.
   */
  async begin(
    { partial, signature, outline }: Beginning,
    isKnown = false,
  ): Promise<boolean> {
    const { leaf: { size }, hasher, slices } = this;
    const hash = hasher.begin();
    const end = Math.min(partial?.size ?? 0, size);
    await readInPieces(this.#file, { start: 0, end }, slices, hash.add);
    if (partial && !sameBytes(partial.hash, hash.end())) return false;
    [this.at, this.#hash] = [end, hash];
    if (isKnown) this.#shared = { head: size, tail: 0, size };
    else if (outline) {
      const { head, tail } = await sharedEnds({
        file: this.#file,
        size,
        hasher,
        slices,
      }, outline);
      this.#shared = { head, tail, size: outline.size };
      const isLeft = head + tail < Math.min(size, outline.size);
      this.toSign = isLeft ? { start: head, end: outline.size - tail } : null;
    } else this.use(signature);
    return true;
  }

  use(signature: Signature | null): void {
    this.#delta = signature && new DeltaEncoder(signature, this.hasher);
  }

  /** The pieces for about so many more bytes of the file. They are valid until the next call. */
  next(wanted: number): Piece[] {
    const { at, leaf, leaf: { size } } = this;
    const { head, tail, size: oldSize } = this.#shared;
    if (at >= this.#extent.end) this.#extent = this.#file.extentAt(at);
    const { isHole } = this.#extent;
    const from = at < head
      ? at
      : at >= size - tail
      ? at + oldSize - size
      : null;
    const end = Math.min(
      this.#extent.end,
      at < head ? head : from === null ? size - tail : size,
    );
    const isRun = isHole || from !== null;
    const length = Math.min(
      end - at,
      isRun ? RUN_BYTES : Math.max(wanted, 4 * (this.#delta?.lookAhead ?? 0)),
    );
    if (this.#buffer.length < length) this.#buffer = new Uint8Array(length);
    const room = this.#buffer.subarray(0, length);
    const bytes = isHole ? room.fill(0) : this.#file.read(room, at);
    this.reader.confirm(this.path, leaf);
    if (bytes.length < length) {
      throw new Error("it is shorter than its size says. Exclude it");
    }
    const { pieces, used } = !isRun && this.#delta
      ? this.#delta.encode(bytes, at + length === end)
      : {
        pieces: [isRun ? { from: isHole ? null : from, length } : bytes],
        used: length,
      };
    this.#hash.add(bytes.subarray(0, used));
    this.at += used;
    return pieces;
  }

  /** The hash of the whole file. Of one that has grown, only a second reading shows that what was sent has held still. */
  async finish(): Promise<Uint8Array> {
    const { reader, path, leaf } = this;
    const hash = this.#hash.end();
    if (
      reader.confirm(path, leaf).size !== leaf.size &&
      !sameBytes(hash, await reader.hash(path, leaf, this.slices))
    ) throw reader.movedOn(path);
    return hash;
  }

  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }
}
