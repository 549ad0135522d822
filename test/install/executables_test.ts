import assert from "node:assert/strict";
import { buildMark } from "../../lib/install/platforms.ts";
import { PLATFORM } from "../../lib/system/build_info.ts";
import { Sandbox, writeTree } from "../support/mod.ts";
import { packProbe } from "../pack/builds.ts";

Deno.test("the executable for a platform is one of this build, beside it or in the state folder", async () => {
  await using box = new Sandbox({ seeded: false });
  const { program, buildId } = await packProbe(box, "opt/sicksync");
  Deno.symlinkSync(program, box.path("bin/sicksync"));
  const choose = async (platform: string) =>
    (await box.ok(["executable", platform], {
      program: box.path("bin/sicksync"),
    })).output.trim();
  const other = PLATFORM === "linux-arm64" ? "linux-x64" : "linux-arm64";
  const beside = `opt/sicksync-${other}`;
  const stored = `home/.sicksync/executables/sicksync-${other}`;

  assert.equal(await choose(PLATFORM), program);
  assert.equal(await choose(other), "null");

  writeTree(box.root, {
    [beside]: buildMark("0".repeat(16), other),
    [stored]: buildMark(buildId, PLATFORM),
  });
  assert.equal(await choose(other), "null");

  // As in the native form: deep in the file, here across two reads.
  writeTree(box.root, {
    [stored]: "x".repeat(512 * 1024 - 10) + buildMark(buildId, other),
  });
  assert.equal(await choose(other), box.path(stored));

  writeTree(box.root, { [beside]: buildMark(buildId, other) });
  assert.equal(await choose(other), box.path(beside));
});
