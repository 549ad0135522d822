import { borrow, giveBack } from "./buffer_pool.ts";
import type { ByteStream } from "./byte_stream.ts";
import { compress, decompress } from "./compression.ts";
import {
  decodeMessage,
  encodeFrame,
  FrameSplitter,
  HEADER_BYTES,
} from "./frames.ts";
import { MAX_FRAME_BYTES, MAX_HANDSHAKE_BYTES } from "./limits.ts";

const HEARTBEAT_MS = 2000;
/** Counted in beats, not by the clock, so that our own stall or sleep is not blamed on the peer. */
const MAX_SILENT_BEATS = 3;
const MIN_COMPRESSED_BYTES = 512;
const MAX_UNWRITTEN_BYTES = 1 << 20;

/** The stream gave out, as opposed to this end giving up on it. */
export class StreamEndedError extends Error {}

export interface Received {
  value: unknown;
  /** Its size after decompression. */
  size: number;
  /** And before. */
  wire: number;
  /** Says that the value is done with, so that its memory can be used again. */
  release(): void;
}

/**
 * Messages over a byte stream. Once `trust` is called it also carries two kinds that callers never see:
 * nil is a heartbeat, and a binary value is another message in zstd.
 */
export class Connection {
  readonly #splitter: FrameSplitter;
  readonly #ended = new AbortController();
  #writing: Promise<void> = Promise.resolve();
  #unwritten = 0;
  #heartbeat: ReturnType<typeof setInterval> | undefined;
  #silentBeats = 0;
  #isReading = false;

  /** `releases` promises that `release` is called for what is received. */
  constructor(private readonly stream: ByteStream, releases = false) {
    this.#splitter = new FrameSplitter(releases ? borrow : undefined);
  }

  /** Aborts, with the cause as its reason, when the connection ends. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /** Lifts the handshake's frame limit and starts the heartbeat. */
  trust(): void {
    this.ended.throwIfAborted();
    this.#heartbeat = setInterval(() => {
      if (this.#isReading && ++this.#silentBeats > MAX_SILENT_BEATS) {
        this.close(
          new Error(
            `no answer for ${HEARTBEAT_MS * MAX_SILENT_BEATS / 1000} seconds`,
          ),
        );
      } else if (this.#unwritten === 0) this.send(null);
    }, HEARTBEAT_MS);
  }

  /** Queues a message, compressed at `level` unless that is 0. Returns its size before and after. */
  send(value: unknown, level = 0): { raw: number; wire: number } {
    let frame = encodeFrame(value, borrow);
    const raw = frame.length;
    if (level > 0 && raw >= MIN_COMPRESSED_BYTES) {
      const packed = compress(frame.subarray(HEADER_BYTES), level);
      if (packed) {
        giveBack(frame);
        frame = encodeFrame(packed, borrow);
      }
    }
    const isIdle = this.#unwritten === 0;
    this.#unwritten += frame.length;
    this.#writing = isIdle
      ? this.#write(frame)
      : this.#writing.then(() => this.#write(frame));
    return { raw, wire: frame.length };
  }

  async #write(frame: Uint8Array): Promise<void> {
    try {
      if (!this.ended.aborted) await this.stream.write(frame);
      giveBack(frame);
    } catch (cause) {
      this.close(new StreamEndedError("the connection was lost", { cause }));
    }
    this.#unwritten -= frame.length;
  }

  /** Resolves when the peer is keeping up with what is sent. */
  async keepPace(): Promise<void> {
    if (this.#unwritten > MAX_UNWRITTEN_BYTES) await this.#writing;
  }

  /** The next message. When the connection ends, throws the cause. One call at a time. */
  async receive(): Promise<Received> {
    const isTrusted = this.#heartbeat !== undefined;
    while (true) {
      this.ended.throwIfAborted();
      const message = this.#splitter.next(
        isTrusted ? MAX_FRAME_BYTES : MAX_HANDSHAKE_BYTES,
      );
      if (message === null) {
        await this.#read();
        continue;
      }
      const value = decodeMessage(message);
      if (isTrusted && value === null) continue;
      if (!isTrusted || !(value instanceof Uint8Array)) {
        return {
          value,
          size: message.length,
          wire: message.length,
          release: () => giveBack(message),
        };
      }
      const inner = decompress(value);
      giveBack(message);
      return {
        value: decodeMessage(inner),
        size: inner.length,
        wire: message.length,
        release() {},
      };
    }
  }

  async #read(): Promise<void> {
    this.#isReading = true;
    try {
      const chunk = await this.stream.read();
      if (chunk) this.#splitter.push(chunk);
      else this.close(new StreamEndedError("the connection was closed"));
    } catch (cause) {
      this.close(new StreamEndedError("the connection was lost", { cause }));
    }
    this.#isReading = false;
    this.#silentBeats = 0;
  }

  close(reason: unknown): void {
    clearInterval(this.#heartbeat);
    this.#ended.abort(reason);
    this.stream.close();
  }
}
