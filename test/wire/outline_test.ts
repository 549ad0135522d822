import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { loadHasher } from "../../lib/tree/content_hash.ts";
import { outlineOf, sharedEnds } from "../../lib/wire/outline.ts";
import { randomBytes } from "../support/trees.ts";

const hasher = await loadHasher();
const subject = (bytes) => ({
  file: { read: (room, at) => bytes.subarray(at, at + room.length) },
  size: bytes.length,
  hasher,
  slices: { due: () => false },
});

Deno.test("shared ends are equal, never overlap, and leave little more than the edit", async () => {
  const sizes = [
    fc.integer({ min: 1, max: 9000 }),
    fc.nat(9000),
    fc.nat(300),
    fc.nat(300),
    fc.boolean(),
  ];
  await fc.assert(
    fc.asyncProperty(...sizes, async (size, at, cut, added, isBlank) => {
      const old = isBlank ? new Uint8Array(size) : randomBytes(size);
      const next = Buffer.concat([
        old.subarray(0, at),
        new Uint8Array(added),
        old.subarray(at + cut),
      ]);
      const { head, tail } = await sharedEnds(
        subject(next),
        await outlineOf(subject(old)),
      );
      assert(head + tail <= Math.min(size, next.length));
      assert(next.subarray(0, head).equals(old.subarray(0, head)));
      assert(
        next.subarray(next.length - tail).equals(old.subarray(size - tail)),
      );
      assert(size - head - tail <= cut + 2 * Math.ceil(size / 128));
    }),
    { seed: 1, numRuns: 200 },
  );
});
