import assert from "node:assert/strict";
import { planBuild } from "../../lib/pack/build_plan.ts";

const files = (args: string[], host: string) =>
  [...planBuild(args, host).executables.values()].flat();

Deno.test("a plain build is one file on Linux, and brings both Linux executables on a Mac", () => {
  assert.deepEqual(files([], "linux-x64"), ["sicksync"]);
  // `sicksync` comes last: the npm launcher takes it for the sign of a finished build.
  assert.deepEqual(files([], "darwin-arm64"), [
    "sicksync-linux-x64",
    "sicksync-linux-arm64",
    "sicksync",
  ]);
});

Deno.test("a target is named for its platform, and an archive needs the Linux ones too", () => {
  assert.deepEqual(files(["--target", "darwin-x64"], "linux-x64"), [
    "sicksync-darwin-x64",
  ]);
  assert.deepEqual(files(["--target=darwin-x64", "--archives"], "linux-x64"), [
    "sicksync-darwin-x64",
    "sicksync-linux-x64",
    "sicksync-linux-arm64",
  ]);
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
