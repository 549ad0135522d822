import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { Encoder } from "../../../lib/transport/agent/encoder.ts";
import {
  PROJECT_ROOT,
  Sandbox,
  testNeeding,
  writeScript,
} from "../../support/mod.ts";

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

Deno.test("a compressor that is slower than the link is given up for good", async () => {
  await using box = new Sandbox();
  writeScript(`${box.bin}/xz`, `echo >>${box.path("tries")}; exec sleep 600`);
  const script = `
    import { gzipSync } from "node:zlib";
    import { Encoder } from "${PROJECT_ROOT}/lib/transport/agent/encoder.ts";
    const encoder = new Encoder(["xzcat", "gzip"]);
    encoder.noteSent(1e6, 1e4);
    for (const text of "ab") console.log((await encoder.encode(gzipSync(text))).codec);`;
  const { stdout } = await box.ok(["eval", script], {
    program: Deno.execPath(),
  });
  assert.deepEqual([stdout, Deno.readTextFileSync(box.path("tries"))], [
    "gzip\ngzip\n",
    "\n",
  ]);
});
