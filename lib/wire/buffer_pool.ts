/**
 * Reuses the buffers that bulk passes through. Fresh ones are freed only by full garbage collections, which
 * then take a fifth of a first copy's time.
 */

/** Holds any batch. The pages that are never touched cost nothing. */
export const BLOCK_BYTES = 5 << 19;
const MIN_POOLED_BYTES = 16 << 10;
const MAX_FREE_BLOCKS = 16;

const free: ArrayBuffer[] = [];
const lent = new WeakSet<ArrayBufferLike>();

/** A buffer with any content. If it is never given back it is collected like any other. */
export function borrow(size: number): Uint8Array<ArrayBuffer> {
  if (size < MIN_POOLED_BYTES || size > BLOCK_BYTES) {
    return new Uint8Array(size);
  }
  const block = free.pop() ?? new ArrayBuffer(BLOCK_BYTES);
  lent.add(block);
  return new Uint8Array(block, 0, size);
}

/** No view of the buffer may be used afterwards. One that was not borrowed is ignored. */
export function giveBack({ buffer }: Uint8Array): void {
  if (
    lent.delete(buffer) && free.length < MAX_FREE_BLOCKS &&
    buffer instanceof ArrayBuffer
  ) free.push(buffer);
}
