/**
 * Reuses the buffers that bulk passes through. Fresh ones are freed only by full garbage collections, which
 * then take a fifth of a first copy's time.
 */

/** Holds any batch. */
export const BLOCK_BYTES = 5 << 19;
const MIN_POOLED_BYTES = 16 << 10;
const MAX_FREE_BYTES = 32 << 20;

/** By size. A block fits its use, or many small frames would outnumber the pool and each cost a fresh large one. */
const free = new Map<number, ArrayBuffer[]>();
let freeBytes = 0;
const lent = new WeakSet<ArrayBufferLike>();

/** A buffer with any content. If it is never given back it is collected like any other. */
export function borrow(size: number): Uint8Array<ArrayBuffer> {
  if (size < MIN_POOLED_BYTES || size > BLOCK_BYTES) {
    return new Uint8Array(size);
  }
  let blockBytes = BLOCK_BYTES;
  while (blockBytes / 2 >= size) blockBytes /= 2;
  let block = free.get(blockBytes)?.pop();
  if (block) freeBytes -= blockBytes;
  lent.add(block ??= new ArrayBuffer(blockBytes));
  return new Uint8Array(block, 0, size);
}

/** No view of the buffer may be used afterwards. One that was not borrowed is ignored. */
export function giveBack({ buffer }: Uint8Array): void {
  const { byteLength } = buffer;
  if (
    !lent.delete(buffer) || freeBytes + byteLength > MAX_FREE_BYTES ||
    !(buffer instanceof ArrayBuffer)
  ) return;
  freeBytes += byteLength;
  const blocks = free.get(byteLength);
  if (blocks) blocks.push(buffer);
  else free.set(byteLength, [buffer]);
}
