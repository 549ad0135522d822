import assert from "node:assert/strict";
import { BLOCK_BYTES, borrow, giveBack } from "../../lib/wire/buffer_pool.ts";

Deno.test("a borrowed buffer takes under twice its size", () => {
  for (const size of [1, 16_384, 40_960, 40_961, 1 << 20, BLOCK_BYTES]) {
    const { length, buffer } = borrow(size);
    assert.equal(length, size);
    assert(buffer.byteLength < 2 * size, `${size}: ${buffer.byteLength}`);
  }
});

Deno.test("a window's worth of small frames is used again, each by one borrower", () => {
  const borrowMany = () => Array.from({ length: 100 }, () => borrow(30_000));
  const first = borrowMany();
  for (const bytes of [...first, ...first]) giveBack(bytes);
  const blocks = new Set(first.map(({ buffer }) => buffer));
  for (const { buffer } of borrowMany()) assert(blocks.delete(buffer));
  assert(!first.some(({ buffer }) => buffer === borrow(30_000).buffer));
});
