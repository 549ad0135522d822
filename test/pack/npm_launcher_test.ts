import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import {
  assertSameTree,
  PROJECT_ROOT,
  Sandbox,
  testNeeding,
  writeTree,
} from "../support/mod.ts";
import { BUILD_CACHE, copySource, runWithNpm } from "./builds.ts";

async function npm(box: Sandbox, args: string[]): Promise<string> {
  const { code, stdout, output } = await runWithNpm(box, "npm", [
    ...args,
    "--ignore-scripts",
    "--prefer-offline",
  ]);
  assert.equal(code, 0, output);
  return stdout.trim();
}

async function installAndSync(box: Sandbox, spec: string): Promise<void> {
  // Another prefix would also hide the machine's settings, which may name its registry.
  const settings = await npm(box, ["config", "get", "globalconfig"]);
  await npm(box, [
    "install",
    "--global",
    `--prefix=${box.path("global")}`,
    `--globalconfig=${settings}`,
    "--no-audit",
    spec,
  ]);
  await box.ok(["-rf", "checkout"], { program: "rm" });
  const installed = {
    program: box.path("global/bin/sicksync"),
    env: { SICKSYNC_BUILD_CACHE: BUILD_CACHE },
  };

  const dev1 = await box.remote("dev1", { seeded: false });
  writeTree(box.src, { "a/b.txt": "from npm" });
  await box.ok(["once", "./src", "dev1:app"], installed);
  assertSameTree(box.src, dev1.path("app"));

  const [uploaded] = readdirSync(dev1.path(".sicksync/bin"));
  const { stdout, stderr } = await box.ok(["--version"], installed);
  assert(stdout.includes(uploaded), stdout);
  assert.equal(stderr, "", "the second run builds nothing");
}

Deno.test("the tarball of npm pack installs a sicksync that uploads itself and syncs", async () => {
  await using box = new Sandbox({ seeded: false });
  await installAndSync(
    box,
    box.path(await npm(box, ["pack", "--silent", PROJECT_ROOT])),
  );
});

testNeeding(["git"], "so does a git URL", async () => {
  await using box = new Sandbox({ seeded: false });
  const cwd = await copySource(box, "checkout");
  const identity = [
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
  ];
  for (
    const args of [["init"], ["add", "."], [
      ...identity,
      "commit",
      "-m",
      "Source",
    ]]
  ) {
    await box.ok(args, { program: "git", cwd });
  }
  await installAndSync(box, `git+file://${cwd}`);
});
