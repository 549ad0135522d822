import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { Encoder } from "../../../lib/transport/agent/encoder.ts";
import { testNeeding } from "../../support/mod.ts";

const FLAGS = { zstd: ["-dc"], gzip: ["-dc"], xzcat: [], cat: [] };

testNeeding(
  ["xz", "xzcat", "zstd"],
  "a piece is compressed for the link, in a form that the remote's tool undoes",
  async () => {
    const text = "a line of the runtime\n".repeat(1000);
    for (
      const [codecs, milliseconds, wanted] of [
        [["zstd", "xzcat", "gzip"], 10, "zstd"],
        [["xzcat", "gzip"], 10, "gzip"],
        [["zstd", "xzcat", "gzip"], 10_000, "xzcat"],
        [["zstd", "gzip"], 10_000, "zstd"],
        [[], 10_000, "cat"],
      ]
    ) {
      const encoder = new Encoder(codecs);
      encoder.noteSent(1_000_000, milliseconds);
      const { codec, data } = await encoder.encode(gzipSync(text));
      assert.deepEqual([
        codec,
        execFileSync(codec, FLAGS[codec], { input: data, encoding: "utf8" }),
      ], [wanted, text]);
    }
  },
);
