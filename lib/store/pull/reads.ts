import type { Source } from "../../source/source.ts";
import { FileEncoder } from "../../sync/file_encoder.ts";
import { Slices } from "../../system/slices.ts";
import { Turns } from "../../system/turns.ts";
import { loadHasher } from "../../tree/content_hash.ts";
import { MAX_TRANSFERS } from "../../wire/limits.ts";
import { CallError } from "../../wire/messages.ts";
import type { Args, Reply } from "../../wire/methods.ts";
import { continues, type Piece } from "../../wire/values.ts";
import { refusalOf } from "./offer.ts";

const MAX_ANSWER_BYTES = 2 << 20;
/** How much of a file one answer may cover, where most of it is copied from the old one. */
const MAX_COVERED_BYTES = 64 << 20;

interface Read {
  turns: Turns;
  encoder: FileEncoder | null;
  /** Pieces that did not fit the last answer. */
  rest: Piece[];
  hash: Uint8Array | null;
}

/** The large files that are being pulled from a destination. Each one's calls run in the order made. */
export class Reads {
  readonly #reads = new Map<number, Read>();

  constructor(
    private readonly source: () => Source,
    private readonly signal: AbortSignal,
  ) {}

  begin(
    { transfer, path, stamp, ...beginning }: Args<"beginRead">,
  ): Promise<Reply<"beginRead">> {
    if (this.#reads.has(transfer) || this.#reads.size >= MAX_TRANSFERS) {
      throw new CallError("reopen", "too many transfers are under way");
    }
    const { tree, reader } = this.source();
    const read: Read = {
      turns: new Turns(),
      encoder: null,
      rest: [],
      hash: null,
    };
    this.#reads.set(transfer, read);
    return read.turns.take(async () => {
      const hasher = await loadHasher();
      const leaf = tree.at(path);
      if (leaf?.kind !== "file" || leaf.stamp !== stamp) {
        throw reader.movedOn(path);
      }
      read.encoder = new FileEncoder(
        reader,
        path,
        leaf,
        hasher,
        new Slices(this.signal),
      );
      await read.encoder.begin(beginning);
      return {
        kind: "begun",
        offset: read.encoder.at,
        toSign: read.encoder.toSign,
      } as const;
    }).catch(refusalOf);
  }

  signed({ transfer, signature }: Args<"signed">): Reply<"signed"> {
    this.#reads.get(transfer)?.encoder?.use(signature);
    return {};
  }

  next({ transfer, bytes }: Args<"read">): Promise<Reply<"read">> {
    const read = this.#reads.get(transfer);
    if (!read) throw new CallError("failed", "no such transfer is under way");
    return read.turns.take(() =>
      this.#next(read, Math.min(bytes, MAX_ANSWER_BYTES))
    ).catch(refusalOf);
  }

  async #next(read: Read, bytes: number): Promise<Reply<"read">> {
    const { encoder, rest } = read;
    if (!encoder) throw new Error("the transfer is not under way");
    const pieces: Piece[] = [];
    const slices = new Slices(this.signal);
    const end = encoder.at + MAX_COVERED_BYTES;
    for (let room = Math.max(1, bytes); room > 0;) {
      const piece = rest.shift();
      const last = pieces.at(-1);
      if (piece === undefined) {
        if (encoder.isDone || encoder.at >= end) break;
        if (slices.due()) await slices.pause();
        rest.push(...encoder.next(room));
      } else if (piece instanceof Uint8Array) {
        if (piece.length > room) rest.unshift(piece.subarray(room));
        pieces.push(piece.slice(0, room));
        room -= piece.length;
      } else if (
        last && "from" in last && continues(last, piece)
      ) last.length += piece.length;
      else {
        pieces.push(piece);
        room -= 128;
      }
    }
    if (encoder.isDone && rest.length === 0) {
      read.hash ??= await encoder.finish();
    }
    return { kind: "pieces", pieces, hash: read.hash };
  }

  async end(transfer: number): Promise<Reply<"endRead">> {
    const read = this.#reads.get(transfer);
    this.#reads.delete(transfer);
    await read?.turns.take(() => read.encoder?.[Symbol.dispose]());
    return {};
  }

  /** Call it when no call is under way. */
  close(): void {
    for (const { encoder } of this.#reads.values()) encoder?.[Symbol.dispose]();
  }
}
