import { Slices } from "../system/slices.ts";
import { loadHasher } from "../tree/content_hash.ts";
import type { Leaf } from "../tree/entry.ts";
import type { Applied } from "../wire/methods.ts";
import { continues, type Piece, type Run } from "../wire/values.ts";
import { FileEncoder } from "./file_encoder.ts";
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
  force?: true;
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
  const slices = new Slices(large.signal);
  using encoder = new FileEncoder(
    reader,
    path,
    leaf,
    await loadHasher(),
    slices,
  );
  try {
    await begin(large, encoder);
    large.onProgress(encoder.at);
    const writer = new PieceWriter(large);
    while (!encoder.isDone) {
      await writer.write(encoder.next(channel.batchBytes), encoder.isDone);
      if (slices.due()) await slices.pause();
    }
    await writer.finish();
    return await channel.call("commit", {
      transfer,
      path,
      mode,
      mtime,
      stamp,
      identity,
      hash: await encoder.finish(),
      wave: large.wave,
      ...large.force && { force: true },
    });
  } catch (error) {
    if (!large.signal.aborted) await channel.call("cancel", { transfer });
    throw error;
  }
}

/** What an earlier try left is built on if it is the beginning of this version, and is dropped if not. */
async function begin(
  { channel, reader, transfer, path, leaf, isNew, inPlace, signal }: LargeFile,
  encoder: FileEncoder,
): Promise<void> {
  for (let wasDropped = false;; wasDropped = true) {
    const beginning = await channel.call("begin", {
      transfer,
      path,
      size: leaf.size,
      delta: !isNew,
      ...inPlace && { inPlace },
    });
    const { isKnown } = !beginning.hasAlike
      ? { isKnown: false }
      : await channel.call("find", {
        transfer,
        hash: await reader.hash(path, leaf, new Slices(signal)),
      });
    if (await encoder.begin(beginning, isKnown)) {
      if (encoder.toSign) {
        encoder.use(
          await channel.call("sign", { transfer, ...encoder.toSign }),
        );
      }
      return;
    }
    await channel.call("cancel", { transfer });
    if (wasDropped) {
      throw new Error("what an earlier try left of it cannot be removed");
    }
  }
}

/** Turns pieces into pipelined calls. Runs of copied blocks and of holes are joined, so they cost next to nothing. */
class PieceWriter {
  #copy: Run | null = null;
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
          copy && continues(copy, piece) &&
          (copy.from === null || copy.length < MAX_COPY_BYTES)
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
