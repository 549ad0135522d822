import { Slices } from "../system/slices.ts";
import {
  loadHasher,
  readInPieces,
  type RunningHash,
  sameBytes,
} from "../tree/content_hash.ts";
import type { Leaf } from "../tree/entry.ts";
import type { FileReader } from "../tree/file_reader.ts";
import { DeltaEncoder } from "../wire/delta.ts";
import type { Applied, Piece, Reply } from "../wire/methods.ts";
import type { Channel } from "./channel.ts";
import type { Reader } from "../source/reader.ts";

/** How much of the old file one call may have the receiver copy. */
const MAX_COPY_BYTES = 16 << 20;

export interface LargeFile {
  channel: Channel;
  reader: Reader;
  transfer: number;
  path: string;
  leaf: Leaf;
  /** The destination has no older version to build on. */
  isNew: boolean;
  inPlace?: true;
  wave: number;
  signal: AbortSignal;
  /** Resolves when a bulk call may be made. */
  awaitRoom(): Promise<void>;
  /** So many more bytes of the file are at the destination. */
  onProgress(bytes: number): void;
}

/**
 * Sends one file in chunks, between other calls: only what the destination's old version lacks, and from
 * where an earlier try ended. It gives up as soon as the file changes other than by growing.
 */
export async function sendLargeFile(large: LargeFile): Promise<Applied> {
  const { channel, reader, transfer, path, leaf } = large;
  const { mode, mtime, stamp, identity } = leaf;
  using file = reader.open(path, leaf);
  try {
    const slices = new Slices(large.signal);
    const hash = await sendContent(
      large,
      file,
      await begin(large, file, slices),
      slices,
    );
    // Of a file that has grown, only a second reading shows that what was sent has held still.
    if (
      reader.confirm(path, leaf).size !== leaf.size &&
      !sameBytes(hash, await reader.hash(path, leaf, slices))
    ) throw reader.movedOn(path);
    return await channel.call("commit", {
      transfer,
      path,
      mode,
      mtime,
      stamp,
      identity,
      hash,
      wave: large.wave,
    });
  } catch (error) {
    if (!large.signal.aborted) await channel.call("cancel", { transfer });
    throw error;
  }
}

interface Beginning {
  /** How much the destination has already, and the hash of that. */
  offset: number;
  hash: RunningHash;
  signature: Reply<"begin">["signature"];
}

/** What an earlier try left is built on if it is the beginning of this version, and is dropped if not. */
async function begin(
  { channel, transfer, path, leaf, isNew, inPlace }: LargeFile,
  file: FileReader,
  slices: Slices,
): Promise<Beginning> {
  const hasher = await loadHasher();
  for (let wasDropped = false;; wasDropped = true) {
    const { partial, signature } = await channel.call("begin", {
      transfer,
      path,
      delta: !isNew,
      ...inPlace && { inPlace },
    });
    const hash = hasher.begin();
    const end = Math.min(partial?.size ?? 0, leaf.size);
    await readInPieces(file, { start: 0, end }, slices, hash.add);
    if (!partial || sameBytes(partial.hash, hash.end())) {
      return { offset: end, hash, signature };
    }
    await channel.call("cancel", { transfer });
    if (wasDropped) {
      throw new Error("what an earlier try left of it cannot be removed");
    }
  }
}

/** Returns the hash of the whole file. */
async function sendContent(
  large: LargeFile,
  file: FileReader,
  { offset, hash, signature }: Beginning,
  slices: Slices,
): Promise<Uint8Array> {
  const { channel, reader, path, leaf } = large;
  const encoder = signature && new DeltaEncoder(signature, await loadHasher());
  const writer = new PieceWriter(large);
  let at = offset;
  large.onProgress(at);
  let buffer = new Uint8Array();
  while (at < leaf.size) {
    const length = Math.min(
      leaf.size - at,
      Math.max(channel.batchBytes, 4 * (encoder?.lookAhead ?? 0)),
    );
    if (buffer.length < length) buffer = new Uint8Array(length);
    const bytes = file.read(buffer.subarray(0, length), at);
    reader.confirm(path, leaf);
    if (bytes.length < length) {
      throw new Error("it is shorter than its size says. Exclude it");
    }
    const { pieces, used } =
      encoder?.encode(bytes, at + length === leaf.size) ??
        { pieces: [bytes], used: length };
    hash.add(bytes.subarray(0, used));
    at += used;
    await writer.write(pieces, at === leaf.size);
    if (slices.due()) await slices.pause();
  }
  await writer.finish();
  return hash.end();
}

/** Turns pieces into pipelined calls. Runs of copied blocks are joined, so they cost next to nothing. */
class PieceWriter {
  #copy: { from: number; length: number } | null = null;
  #lastCall: Promise<unknown> = Promise.resolve();
  #failure: { error: unknown } | null = null;

  constructor(private readonly large: LargeFile) {}

  /** When this resolves, the pieces' bytes may be overwritten. */
  async write(pieces: Piece[], isLast: boolean): Promise<void> {
    let ready: Piece[] = [];
    let literalBytes = 0;
    const endCopy = (): void => {
      if (this.#copy) ready.push(this.#copy);
      this.#copy = null;
    };
    for (const piece of pieces) {
      if (!(piece instanceof Uint8Array)) {
        const copy = this.#copy;
        if (
          copy && copy.from + copy.length === piece.from &&
          copy.length < MAX_COPY_BYTES
        ) copy.length += piece.length;
        else {
          endCopy();
          this.#copy = piece;
        }
        continue;
      }
      endCopy();
      for (let at = 0; at < piece.length;) {
        const part = piece.subarray(
          at,
          at += Math.max(1, this.large.channel.batchBytes - literalBytes),
        );
        ready.push(part);
        literalBytes += part.length;
        if (literalBytes < this.large.channel.batchBytes) continue;
        await this.#send(ready);
        [ready, literalBytes] = [[], 0];
      }
    }
    if (isLast) endCopy();
    if (ready.length > 0) await this.#send(ready);
  }

  async #send(pieces: Piece[]): Promise<void> {
    const { channel, transfer } = this.large;
    await this.large.awaitRoom();
    if (this.#failure) throw this.#failure.error;
    const bytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.#lastCall = channel.call("write", { transfer, pieces })
      .then(
        () => this.large.onProgress(bytes),
        (error) => this.#failure ??= { error },
      );
    if (channel.borrowsBytes) await this.#lastCall;
  }

  async finish(): Promise<void> {
    await this.#lastCall;
    if (this.#failure) throw this.#failure.error;
  }
}
