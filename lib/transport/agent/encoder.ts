/** How hard to compress an upload: as hard as pays on this link, with what the remote can undo. */
import { constants, gunzipSync, zstdCompressSync } from "node:zlib";
import { errorCode } from "../../system/errors.ts";

/** xz takes in about 3 MB/s and makes a third of it, so it keeps up only with a link slower than this. */
const SLOW_BYTES_PER_MS = 1200;
/** A smaller piece times the round trip, not the link. */
const LEAST_TIMED_BYTES = 128 * 1024;
const LEAST_TRY_MS = 3000;
const QUICK_ZSTD_LEVEL = 9;
/** The remote's decoder, and the command here that makes the least for it. */
const THOROUGH = [["xzcat", "xz", "-6c"], ["zstd", "zstd", "-19cq"]];

export interface Encoded {
  /** The tool there that undoes it. */
  codec: string;
  data: Uint8Array;
}

export class Encoder {
  #bytesPerMs = Infinity;
  /** This machine has proved slower at compressing than the link is at sending. */
  #isOutrun = false;

  constructor(private readonly codecs: string[]) {}

  noteSent(bytes: number, milliseconds: number): void {
    if (bytes >= LEAST_TIMED_BYTES) {
      this.#bytesPerMs = bytes / milliseconds;
    }
  }

  async encode(gzipped: Uint8Array): Promise<Encoded> {
    const pays = this.#bytesPerMs < SLOW_BYTES_PER_MS;
    for (const [codec, program, flags] of pays ? THOROUGH : []) {
      if (this.#isOutrun || !this.codecs.includes(codec)) continue;
      const deadline = AbortSignal.timeout(
        Math.ceil(Math.max(LEAST_TRY_MS, gzipped.length / this.#bytesPerMs)),
      );
      const data = await filter(program, flags, gunzipSync(gzipped), deadline);
      if (data) return { codec, data };
      this.#isOutrun = deadline.aborted;
    }
    if (this.codecs.includes("zstd")) {
      const params = { [constants.ZSTD_c_compressionLevel]: QUICK_ZSTD_LEVEL };
      return {
        codec: "zstd",
        data: zstdCompressSync(gunzipSync(gzipped), { params }),
      };
    }
    return this.codecs.includes("gzip")
      ? { codec: "gzip", data: gzipped }
      : { codec: "cat", data: gunzipSync(gzipped) };
  }
}

/** Null if this machine lacks the program, or it fails or is too late. */
async function filter(
  program: string,
  flags: string,
  input: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array | null> {
  try {
    const child = new Deno.Command(program, {
      args: [flags],
      stdin: "piped",
      stdout: "piped",
      stderr: "null",
      signal,
    }).spawn();
    const [, { success, stdout }] = await Promise.all([
      ReadableStream.from([input]).pipeTo(child.stdin),
      child.output(),
    ]);
    return success ? stdout : null;
  } catch (error) {
    if (
      signal.aborted || error instanceof Deno.errors.NotFound ||
      errorCode(error) !== undefined
    ) return null;
    throw error;
  }
}
