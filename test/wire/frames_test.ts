import assert from "node:assert/strict";
import fc from "fast-check";
import {
  decodeMessage,
  encodeFrame,
  FrameSplitter,
} from "../../lib/wire/frames.ts";
import { MAX_DEPTH, MAX_VALUES, ProtocolError } from "../../lib/wire/limits.ts";

const text = fc.tuple(
  fc.constantFrom("", "\ufeff"),
  fc.string({ unit: "binary", size: "medium" }),
).map((parts) => parts.join(""));
const leaf = fc.oneof(
  text,
  fc.maxSafeInteger(),
  fc.boolean(),
  fc.constant(null),
  fc.uint8Array({ size: "large" }),
);
const message = fc.record({
  one: leaf,
  many: fc.array(fc.record({ a: leaf }, { noNullPrototype: true })),
}, { noNullPrototype: true });

const plain = (value) =>
  JSON.stringify(
    value,
    (_, each) => each instanceof Uint8Array ? [...each] : each,
  );

Deno.test("a frame is a big-endian length and msgpack", () => {
  assert.deepEqual([...encodeFrame([1, "a"])], [
    0,
    0,
    0,
    4,
    0x92,
    1,
    0xa1,
    0x61,
  ]);
});

Deno.test("messages come out as they went in, wherever the stream is cut", () => {
  fc.assert(
    fc.property(
      fc.array(message),
      fc.integer({ min: 1, max: 300 }),
      (messages, step) => {
        const stream = Uint8Array.from(
          messages.flatMap((each) => [...encodeFrame(each)]),
        );
        const splitter = new FrameSplitter();
        const decoded = [];
        for (let at = 0; at < stream.length; at += step) {
          splitter.push(stream.slice(at, at + step));
          for (let next; (next = splitter.next(1 << 20));) {
            decoded.push(
              decodeMessage(next),
            );
          }
        }
        assert.equal(plain(decoded), plain(messages));
      },
    ),
    { seed: 1, numRuns: 150 },
  );
});

Deno.test("a length past the limit is refused from the header alone", () => {
  const splitter = new FrameSplitter();
  splitter.push(Uint8Array.of(0xff, 0xff, 0xff, 0xff));
  assert.throws(
    () => splitter.next(256),
    /4294967295 bytes is past the limit of 256/,
  );
});

Deno.test("depth, count, extensions and stray bytes are refused", () => {
  const nested = (depth) => Uint8Array.of(...Array(depth).fill(0x91), 0);
  assert.equal(
    JSON.stringify(decodeMessage(nested(MAX_DEPTH))),
    "[".repeat(MAX_DEPTH) + 0 + "]".repeat(MAX_DEPTH),
  );
  assert.throws(
    () => decodeMessage(nested(MAX_DEPTH + 1)),
    /nested too deeply/,
  );
  assert.throws(
    () => decodeMessage(encodeFrame(Array(MAX_VALUES).fill(0)).subarray(4)),
    /too many values/,
  );
  assert.throws(
    () => decodeMessage(Uint8Array.of(0xdd, 0xff, 0xff, 0xff, 0xff)),
    /too many values/,
  );
  assert.throws(
    () => decodeMessage(Uint8Array.of(0xd4, 0x72, 0x40)),
    /unknown type/,
  );
  assert.throws(
    () => decodeMessage(Uint8Array.of(0xc6, 0xff, 0, 0, 0)),
    /does not match/,
  );
  assert.throws(() => decodeMessage(Uint8Array.of(1, 2)), /does not match/);
  assert.throws(() => decodeMessage(new Uint8Array()), /cut short/);
});

Deno.test("random and damaged bytes decode or fail as a protocol error, and leave the decoder sound", () => {
  const damaged = fc.tuple(
    message,
    fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 }),
  ).map(([value, hits]) => {
    const bytes = encodeFrame(value).slice(4);
    for (const [at, byte] of hits) bytes[at % bytes.length] = byte;
    return bytes;
  });
  fc.assert(
    fc.property(fc.oneof(damaged, fc.uint8Array()), (bytes) => {
      try {
        decodeMessage(bytes);
      } catch (error) {
        assert(error instanceof ProtocolError, error);
      }
      assert.deepEqual(
        decodeMessage(encodeFrame({ still: "fine" }).subarray(4)),
        { still: "fine" },
      );
    }),
    { seed: 2, numRuns: 2000 },
  );
});
