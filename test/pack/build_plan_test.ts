import assert from "node:assert/strict";
import { planBuild } from "../../lib/pack/build_plan.ts";

function plan(args: string[], host: string) {
  const { clients, servers } = planBuild(args, host);
  return [[...clients.values()].flat(), servers];
}

Deno.test("a plain build brings the packed form for its own Linux, and on a Mac for both", () => {
  assert.deepEqual(plan([], "linux-x64"), [["sicksync"], ["linux-x64"]]);
  assert.deepEqual(plan([], "darwin-arm64"), [["sicksync"], [
    "linux-x64",
    "linux-arm64",
  ]]);
});

Deno.test("a target is named for its platform, and an archive needs the Linux ones too", () => {
  assert.deepEqual(plan(["--target", "darwin-x64"], "linux-x64"), [[
    "sicksync-darwin-x64",
  ], []]);
  assert.deepEqual(plan(["--target=darwin-x64", "--archives"], "linux-x64"), [[
    "sicksync-darwin-x64",
  ], ["linux-x64", "linux-arm64"]]);
});

Deno.test("wrong usage is refused", () => {
  for (
    const args of [
      ["--target", "windows-x64"],
      ["--target=toString"],
      ["--native", "--packed"],
      ["--fast"],
      ["x"],
    ]
  ) {
    assert.throws(() => planBuild(args, "linux-x64"), { exitCode: 2 });
  }
});
