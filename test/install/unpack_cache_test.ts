import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { claimUnpackFolder } from "../../lib/install/unpack_cache.ts";
import { Sandbox, writeTree } from "../support/mod.ts";

const HOUR = 3_600_000;

const build = (digit: number) => `${String(digit).repeat(16)}-linux-x64`;
const hoursAgo = (hours: number) => ({ mtime: Date.now() - hours * HOUR });

function pruneFrom(box: Sandbox, own: string): string[] {
  writeTree(box.src, { [`${own}/`]: {} });
  claimUnpackFolder(box.path("src", own));
  return readdirSync(box.src).sort();
}

Deno.test("a first start keeps two spare builds, running ones, and what is not ours", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    [`${build(1)}/in-use`]: hoursAgo(1),
    [`${build(2)}/in-use`]: hoursAgo(2),
    [`${build(3)}/in-use`]: hoursAgo(3),
    [`${build(4)}/in-use`]: hoursAgo(9000),
    "partial.1/": hoursAgo(1),
    "partial.2/": hoursAgo(0),
    "photos/": hoursAgo(9000),
  });
  using running = Deno.openSync(box.path("src", build(4), "in-use"));
  running.lockSync(false);
  assert.deepEqual(pruneFrom(box, build(0)), [
    ...[0, 1, 2, 4].map(build),
    "partial.2",
    "photos",
  ]);
});

Deno.test("a spare build goes after a month", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { [`${build(1)}/in-use`]: hoursAgo(24 * 31) });
  assert.deepEqual(pruneFrom(box, build(0)), [build(0)]);
});

Deno.test("builds that have only just started or been unpacked stay", async () => {
  await using box = new Sandbox();
  for (const digit of [1, 2, 3]) {
    writeTree(box.src, { [`${build(digit)}/`]: {} });
  }
  assert.deepEqual(pruneFrom(box, build(0)), [0, 1, 2, 3].map(build));
});

Deno.test("a claimed folder outlasts another build's pruning", async () => {
  await using box = new Sandbox();
  pruneFrom(box, build(1));
  writeTree(box.src, { [`${build(1)}/in-use`]: hoursAgo(9000) });
  assert.deepEqual(pruneFrom(box, build(0)), [build(0), build(1)]);
});
