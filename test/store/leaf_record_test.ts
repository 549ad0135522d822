import assert from "node:assert/strict";
import fc from "fast-check";
import { LeafRecord, NO_MODE } from "../../lib/store/leaf_record.ts";
import { Leaf } from "../../lib/tree/entry.ts";
import { stampOf } from "../../lib/tree/stamp.ts";
import { statOf } from "../../lib/tree/stat.ts";

const upTo = (bits: number) =>
  fc.bigInt({ min: 0n, max: 2n ** BigInt(bits) - 1n }).map(Number);
const kind = fc.constantFrom("file", "link");

Deno.test("a packed record gives back every fact", () => {
  const [stamp, mode] = [upTo(52), fc.oneof(upTo(10), fc.constant(NO_MODE))];
  const facts = fc.record({
    kind,
    stamp,
    identity: stamp,
    mode,
    seal: stamp,
    copyMode: mode,
    size: upTo(53),
    hash: stamp,
    isWritten: fc.boolean(),
  });
  fc.assert(
    fc.property(facts, (given) => {
      const record = new LeafRecord(given);
      assert.deepEqual(record.facts, { ...given });
      record.breakSeal();
      assert.deepEqual(record.facts, { ...given, seal: 0 });
    }),
    { seed: 1 },
  );
});

Deno.test("so does a leaf, also of a time before 1970", () => {
  fc.assert(
    fc.property(
      kind,
      upTo(10),
      upTo(53),
      upTo(50),
      (kind, mode, size, time) => {
        const stat = {
          ...statOf("/"),
          kind,
          mode,
          size,
          mtime: time - 2 ** 49,
        };
        const leaf = new Leaf(stat);
        assert.deepEqual([
          leaf.kind,
          leaf.mode,
          leaf.size,
          leaf.mtime,
          leaf.stamp,
        ], [kind, mode, size, stat.mtime, stampOf(stat)]);
      },
    ),
    { seed: 1 },
  );
});
