import { MAX_FRAME_BYTES, ProtocolError } from "./limits.ts";

/** Loaded on first use: a fast link never compresses. */
function zlib(): typeof import("node:zlib") {
  return process.getBuiltinModule("node:zlib");
}

/** The output comes in allocations of one size. Many small ones are slow, and so is a large one for a small message. */
function chunkFor(expectedBytes: number): number {
  return Math.min(Math.max(expectedBytes, 1024), 256 << 10);
}

/** The bytes in zstd, or null when they do not shrink. */
export function compress(bytes: Uint8Array, level: number): Uint8Array | null {
  const { zstdCompressSync, constants } = zlib();
  const packed = zstdCompressSync(bytes, {
    chunkSize: chunkFor(bytes.length),
    // Knowing the size, zstd sets up tables no larger than the input needs.
    pledgedSrcSize: bytes.length,
    params: { [constants.ZSTD_c_compressionLevel]: level },
  });
  return packed.length < bytes.length * 0.97 ? packed : null;
}

/** Stops at the frame limit, however far the input would expand. */
export function decompress(bytes: Uint8Array): Uint8Array {
  const { zstdDecompressSync, constants } = zlib();
  try {
    return zstdDecompressSync(bytes, {
      chunkSize: chunkFor(8 * bytes.length),
      maxOutputLength: MAX_FRAME_BYTES,
      params: { [constants.ZSTD_d_windowLogMax]: Math.log2(MAX_FRAME_BYTES) },
    });
  } catch (cause) {
    throw new ProtocolError("a compressed frame is damaged or too large", {
      cause,
    });
  }
}
