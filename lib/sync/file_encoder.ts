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
import type { Reply } from "../wire/methods.ts";
import type { Piece } from "../wire/values.ts";

/** Reads one version of a large file as the pieces that the other side lacks. It throws as soon as the file changes other than by growing. */
export class FileEncoder implements Disposable {
  /** How far it has come. */
  at = 0;
  readonly #file: FileReader;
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

  /** Goes on from what an earlier try left. If that is not the beginning of this version, it starts at 0 and returns false. */
  async begin({ partial, signature }: Reply<"begin">): Promise<boolean> {
    this.#delta = signature && new DeltaEncoder(signature, this.hasher);
    const hash = this.hasher.begin();
    const end = Math.min(partial?.size ?? 0, this.leaf.size);
    await readInPieces(this.#file, { start: 0, end }, this.slices, hash.add);
    if (partial && !sameBytes(partial.hash, hash.end())) return false;
    [this.at, this.#hash] = [end, hash];
    return true;
  }

  /** The pieces for about so many more bytes of the file. They are valid until the next call. */
  next(wanted: number): Piece[] {
    const { at, leaf } = this;
    const length = Math.min(
      leaf.size - at,
      Math.max(wanted, 4 * (this.#delta?.lookAhead ?? 0)),
    );
    if (this.#buffer.length < length) this.#buffer = new Uint8Array(length);
    const bytes = this.#file.read(this.#buffer.subarray(0, length), at);
    this.reader.confirm(this.path, leaf);
    if (bytes.length < length) {
      throw new Error("it is shorter than its size says. Exclude it");
    }
    const { pieces, used } =
      this.#delta?.encode(bytes, at + length === leaf.size) ??
        { pieces: [bytes], used: length };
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
