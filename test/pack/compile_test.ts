import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../../lib/pack/workspace.ts";
import { PLATFORM, VERSION } from "../../lib/system/build_info.ts";
import { PROJECT_ROOT, Sandbox } from "../support/mod.ts";
import { compile, copySource } from "./builds.ts";

const sumOf = (path: string) => sha256(Deno.readFileSync(path));

/** `deno compile` takes this for its base binary, and yields a Deno that ignores the program. */
const WRONG_BASE = { DENORT_BIN: Deno.execPath() };

Deno.test("a native executable that does not sync is not shipped", async () => {
  await using box = new Sandbox();
  const forced = await compile(box, ["--native"], WRONG_BASE);
  assert.equal(forced.code, 1, forced.output);
  assert(!existsSync(box.path("out")));

  const { code, stdout, stderr } = await compile(box, [], WRONG_BASE);
  assert.equal(code, 0, stderr);
  assert.match(stderr, /^Building packed, since native failed: .+\n$/);
  const [, buildId] = stdout.match(/sicksync {2}\S+ packed (\w+)\n$/)!;
  const version = await box.ok(["--version"], {
    program: box.path("out/sicksync"),
  });
  for (const fact of [VERSION, buildId, PLATFORM]) {
    assert(version.stdout.includes(fact), version.stdout);
  }
});

Deno.test("the same source gives the same bytes, in another folder and with no cache", async () => {
  await using box = new Sandbox();
  const args = ["--packed", "--target", PLATFORM];
  assert.equal((await compile(box, args)).code, 0);

  const copy = await copySource(box, "another place");
  await box.ok(["-R", join(PROJECT_ROOT, "node_modules"), copy], {
    program: "cp",
  });
  await box.ok(args, {
    program: join(copy, "compile.sh"),
    env: { TZ: "Asia/Tokyo" },
  });

  const name = `sicksync-${PLATFORM}`;
  assert.deepEqual(readdirSync(join(copy, "dist")).sort(), [
    "SHA256SUMS",
    "sicksync",
    name,
  ]);
  assert.equal(
    Deno.readTextFileSync(join(copy, "dist/SHA256SUMS")),
    `${sumOf(box.path("out", name))}  ${name}\n`,
  );
  assert.equal(
    sumOf(join(copy, "dist/sicksync")),
    sumOf(box.path("out", name)),
  );
});
