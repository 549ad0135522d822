import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { loadHasher } from "../../lib/tree/content_hash.ts";
import {
  blockSizeFor,
  DeltaEncoder,
  signBlock,
  SUM_BYTES,
} from "../../lib/wire/delta.ts";
import { MAX_FRAME_BYTES } from "../../lib/wire/limits.ts";
import { randomBytes } from "../support/trees.ts";

const hasher = await loadHasher();

/** Rebuilds `next` from `old` and a delta, and counts the bytes that had to be sent. */
function rebuild(old, next, blockSize) {
  const blocks = Math.floor(old.length / blockSize);
  const signature = {
    start: 0,
    blockSize,
    sums: new Uint8Array(blocks * SUM_BYTES),
  };
  for (let n = 0; n < blocks; n++) {
    signBlock(
      signature,
      n,
      old.subarray(n * blockSize, (n + 1) * blockSize),
      hasher,
    );
  }
  const encoder = new DeltaEncoder(signature, hasher);
  const parts = [];
  let literal = 0;
  for (let at = 0; at < next.length;) {
    const end = Math.min(next.length, at + 3 * encoder.lookAhead + 1);
    const { pieces, used } = encoder.encode(
      next.subarray(at, end),
      end === next.length,
    );
    for (const piece of pieces) {
      if (piece instanceof Uint8Array) literal += piece.length;
      parts.push(
        piece instanceof Uint8Array
          ? piece
          : old.subarray(piece.from, piece.from + piece.length),
      );
    }
    at += used;
  }
  assert(Buffer.concat(parts).equals(next));
  return literal;
}

Deno.test("edits are rebuilt exactly, and cost their own size and a few blocks", () => {
  const edit = fc.record({
    at: fc.nat(20_000),
    cut: fc.nat(500),
    added: fc.nat(500),
  });
  fc.assert(
    fc.property(
      fc.nat(20_000),
      fc.array(edit, { maxLength: 4 }),
      (size, edits) => {
        const old = randomBytes(size);
        let next = old;
        for (const { at, cut, added } of edits) {
          next = Buffer.concat([
            next.subarray(0, at),
            randomBytes(added, at + 2),
            next.subarray(at + cut),
          ]);
        }
        const allowed = edits.reduce(
          (sum, { added }) => sum + added + 2 * 64,
          64,
        );
        // Edits that run together may put the search into its sampling pace.
        assert(
          rebuild(old, next, 64) <= allowed + (edits.length > 1 ? 17 * 64 : 0),
        );
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

Deno.test("old content is found again after a long new stretch", () => {
  const old = randomBytes(100_000);
  assert(
    rebuild(old, Buffer.concat([randomBytes(50_001, 2), old]), 64) < 52_000,
  );
});

Deno.test("runs of one byte match", () => {
  assert.equal(rebuild(new Uint8Array(6400), new Uint8Array(12_800), 64), 0);
});

Deno.test("a signature fits a frame at any size, and a malformed one is refused", () => {
  assert.equal(blockSizeFor(64 << 20), 16 << 10);
  for (let size = 1e5; size < 2e12; size *= 1.3) {
    assert(size / blockSizeFor(size) * SUM_BYTES < MAX_FRAME_BYTES / 2);
  }
  assert.equal(blockSizeFor(1e13), null);
  for (
    const signature of [{ blockSize: 0, sums: new Uint8Array(12) }, {
      blockSize: 2 ** 40,
      sums: new Uint8Array(12),
    }, { blockSize: 64, sums: new Uint8Array(5) }]
  ) {
    assert.throws(() => new DeltaEncoder(signature, hasher), /malformed/);
  }
});
