import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import {
  assertSameTree,
  isAlive,
  readFiles,
  Sandbox,
  testedBuild,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { pack } from "./builds.ts";

Deno.test("a new build's daemon runs beside an old one, under the same locks and ledger", async (t) => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  const { program, buildId } = await pack(
    box,
    "./test/pack/next_build.ts",
    "next/sicksync",
  );
  assert.notEqual(buildId, testedBuild().buildId);
  writeTree(box.root, {
    "src/synced.txt": "one",
    "src/fixed.txt": "one",
    "other/b.txt": "other",
  });

  const old = box.start(["./src", "dev1:app"]);
  await untilSameTree(box.src, dev1.path("app"));
  const [oldDaemon] = dev1.daemonPids();

  await t.step("both daemons serve at once", async () => {
    const next = box.start(["./other", "dev1:other"], { program });
    await untilSameTree(box.path("other"), dev1.path("other"));
    await until(() => dev1.daemonPids().length === 2);
    assert(
      dev1.relay.sent < 1_000_000,
      `the upgrade sent ${dev1.relay.sent} bytes`,
    );
    const [ours, theirs] = [buildId, testedBuild().buildId].map((id) =>
      Deno.statSync(
        dev1.path(`.sicksync/cache/${id}-${testedBuild().platform}/sicksync`),
      ).ino
    );
    assert.equal(ours, theirs);
    assert.deepEqual(
      readdirSync(dev1.path(".sicksync/bin")).sort(),
      [buildId, testedBuild().buildId].sort(),
    );

    writeTree(box.src, { "synced.txt": "still live" });
    await untilSameTree(box.src, dev1.path("app"));
    assert(isAlive(oldDaemon));
    await next.stop();
  });

  await t.step(
    "the new one refuses a root that the old one holds",
    async () => {
      const { code, output } = await box.run([
        "once",
        "--yes",
        "./other",
        "dev1:app",
      ], { program });
      assert.equal(code, 3, output);
      assert(output.includes(box.src), output);
      assertSameTree(box.src, dev1.path("app"));
    },
  );

  await t.step("the new one knows what the old one wrote", async () => {
    await old.stop();
    writeTree(dev1.path("app"), { "fixed.txt": "fixed on the server" });
    writeTree(box.src, { "synced.txt": "three", "fixed.txt": "three" });
    await box.ok(["once", "./src", "dev1:app"], { program });
    assertSameTree(box.src, dev1.path("app"));
    const kept = Object.values(readFiles(dev1.path(".sicksync/trash")));
    assert(kept.includes("fixed on the server"));
    assert(!kept.includes("still live"));
  });
});
