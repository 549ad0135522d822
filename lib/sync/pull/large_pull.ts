import { MovedOnError } from "../../source/reader.ts";
import { ProtocolError } from "../../wire/limits.ts";
import type { Reply } from "../../wire/methods.ts";
import type { Refusal } from "../../wire/pulling.ts";
import type { Channel } from "../channel.ts";
import type { IncomingFile, Landed } from "./pulling.ts";

/** No more is asked for while so many answers wait to be written. */
const MAX_READS = 6;

export interface LargePull {
  channel: Channel;
  transfer: number;
  path: string;
  /** Of the version that was offered. */
  stamp: number;
  size: number;
  signal: AbortSignal;
  open(): IncomingFile;
  /** Resolves when more may be asked for. */
  awaitRoom(): Promise<void>;
  /** So many more bytes of the file are here. */
  onProgress(bytes: number): void;
}

export function errorOf({ message, isRace }: Refusal): Error {
  return isRace
    ? new MovedOnError()
    : new Error(`it cannot be read at the destination: ${message}`);
}

/** Fetches one file in chunks: only what the old version here lacks, and from where an earlier try ended. */
export async function pullLargeFile(pull: LargePull): Promise<Landed> {
  const { channel, transfer, path, stamp, signal } = pull;
  for (let wasDropped = false;; wasDropped = true) {
    const file = pull.open();
    try {
      const beginning = await file.begin();
      const begun = await channel.call("beginRead", {
        transfer,
        path,
        stamp,
        ...beginning,
      });
      if (begun.kind === "failed") throw errorOf(begun);
      if (begun.offset === (beginning.partial?.size ?? 0)) {
        if (begun.toSign) {
          await channel.call("signed", {
            transfer,
            signature: await file.sign(begun.toSign),
          });
        }
        return await file.commit(await receive(pull, file, begun.offset));
      }
      if (wasDropped) {
        throw new Error("what an earlier try left of it cannot be removed");
      }
    } finally {
      await file.close(signal.aborted);
      if (!signal.aborted) await channel.call("endRead", { transfer });
    }
  }
}

/** Returns the hash of the whole file. */
async function receive(
  pull: LargePull,
  file: IncomingFile,
  offset: number,
): Promise<Uint8Array> {
  const { channel, channel: { inbound }, transfer, size } = pull;
  const reads: { bytes: number; answer: Promise<Reply<"read">> }[] = [];
  let at = offset;
  pull.onProgress(at);
  const ask = (): void => {
    const bytes = Math.max(1, Math.min(inbound.batchBytes, size - at));
    const answer = channel.call("read", {
      transfer,
      bytes,
      level: inbound.level,
    });
    // A failure is met when its turn comes, if an earlier one has not ended the transfer.
    Promise.allSettled([answer]);
    reads.push({ bytes, answer });
  };
  while (true) {
    if (reads.length === 0) await pull.awaitRoom().then(ask);
    while (
      reads.length < MAX_READS && inbound.hasRoom(false) &&
      reads.reduce((sum, { bytes }) => sum + bytes, at) < size
    ) ask();
    const answer = await reads.shift()?.answer;
    if (answer?.kind === "failed") throw errorOf(answer);
    const length = answer?.pieces.reduce((sum, piece) =>
      sum + piece.length, 0) ?? 0;
    at += length;
    if (!answer || at > size || (answer.hash ? at < size : length === 0)) {
      throw new ProtocolError("a file is not of the size that was offered");
    }
    await file.write(answer.pieces);
    pull.onProgress(length);
    if (answer.hash) return answer.hash;
  }
}
