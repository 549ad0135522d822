// Deleting on full and fresh knowledge only, and undoing it.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  assertSameTree,
  listTree,
  manyFiles,
  readFiles,
  Sandbox,
  snapshot,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { writeConfig } from "../support/projects.ts";
import { flush, untilState, watching } from "../support/status.ts";

const PAIR = ["./src", "dev1:app"];
const remove = (path) => Deno.removeSync(path, { recursive: true });
const lines = (text) => text.trim().split("\n").map((line) => JSON.parse(line));

Deno.test("deleted copies are kept apart from the trash for a day, and can be listed, restored and dropped", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { nonRoot: true });
  const tree = { "dir/a": "one", "dir/b": "two", stays: "" };
  writeTree(box.src, tree);
  await box.ok(["once", ...PAIR]);
  remove(`${box.src}/dir`);
  assert.doesNotMatch((await box.ok(["once", ...PAIR])).output, /trash/);
  assert.equal(
    (await box.ok(["trash", "list", ...PAIR])).stdout,
    "The trash is empty.\n",
  );
  const listed = async () =>
    (await box.ok(["trash", "list", "--deleted", "--json", ...PAIR])).stdout;
  const kept = lines(await listed());
  assert.deepEqual(kept.map(({ path }) => path).sort(), ["dir/a", "dir/b"]);
  assert.match(
    (await box.run(["trash", "restore", "dir", ...PAIR])).stderr,
    /add --deleted/,
  );
  await box.ok(["trash", "restore", "--deleted", "dir", ...PAIR]);
  assert.deepEqual(readFiles(box.src), tree);

  const lots = new Map(
    kept.map(({ id, storedAt }) => [id, storedAt.slice(0, -"/dir/a".length)]),
  );
  for (const [at, [id, lot]] of [...lots].entries()) {
    const yesterday = new Date(Date.now() - 25 * 3600_000 - at * 1000)
      .toISOString().replaceAll(":", "-");
    Deno.renameSync(lot, lot.replace(id, yesterday));
  }
  remove(`${box.src}/stays`);
  await box.ok(["once", ...PAIR]);
  assert.deepEqual(trashed(dev1, "deleted"), ["stays: "]);
  assert.match(
    (await box.ok(["trash", "empty", "--deleted", ...PAIR])).stdout,
    /dropped 1 file/,
  );
  assert.equal(await listed(), "");
});

Deno.test("the oldest deleted copies make way at 1 GiB", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { first: "1", second: "2", third: "3" });
  const deleteAndList = async (name) => {
    remove(`${box.src}/${name}`);
    await box.ok(["once", "./src", "./copy"]);
    return lines(
      (await box.ok([
        "trash",
        "list",
        "--deleted",
        "--json",
        "./src",
        "./copy",
      ])).stdout,
    );
  };
  await box.ok(["once", "./src", "./copy"]);
  const [first] = await deleteAndList("first");
  await deleteAndList("second");
  Deno.truncateSync(first.storedAt, 2 ** 30);
  assert.deepEqual((await deleteAndList("third")).map(({ path }) => path), [
    "second",
    "third",
  ]);
});

for (const then of ["stays away", "is made anew"]) {
  Deno.test(`a source that is removed bit by bit and ${then} has all its copies put back`, async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, {
      ...manyFiles("a", 600),
      ...manyFiles("b", 600),
      "a/private/": { mode: 0o700 },
      "a/link": { link: "d0" },
      earlier: "",
    });
    const client = await watching(box, PAIR);
    remove(`${box.src}/earlier`);
    await flush(box);
    writeTree(dev1.path("app"), { "a/d1/made there": "theirs" });
    const whole = snapshot(dev1.path("app"));
    await box.ok(["-a", "src", "saved"], { program: "cp" });
    remove(`${box.src}/a`);
    await until(() => !existsSync(dev1.path("app/a")));
    remove(box.src);
    if (then === "is made anew") Deno.mkdirSync(box.src);
    await client.waitFor(/put back 602 files[^]*halted/);
    assert.deepEqual(snapshot(dev1.path("app")), whole);

    // They are sicksync's own again.
    writeTree(box.path("saved"), { "a/d0/f0": "edited" });
    Deno.renameSync(box.path("saved"), box.src);
    await untilSameTree(box.src, dev1.path("app"), {
      skip: ["a/d1/made there"],
      mtimes: "none",
    });
    assert.deepEqual(trashed(dev1), []);
  });
}

Deno.test("a folder that is excluded and removed in one breath stays at the destination", async () => {
  await using box = new Sandbox();
  const copy = box.path("copy");
  writeTree(box.src, { "0/f": "", "1/f": "", "2/f": "", "3/f": "" });
  writeConfig(box.src, [copy]);
  await box.start([], { cwd: box.src }).waitFor("watching");
  for (const last of [0, 1, 2, 3]) {
    writeConfig(box.src, [copy], { excludes: [`[0-${last}]/`] });
    remove(`${box.src}/${last}`);
    // Not a flush, which would read the configuration itself.
    writeTree(box.src, { marker: "" });
    await until(() => existsSync(`${copy}/marker`));
    remove(`${box.src}/marker`);
    await until(() => !existsSync(`${copy}/marker`));
  }
  assert.deepEqual(Object.keys(readFiles(copy)), ["0/f", "1/f", "2/f", "3/f"]);
});

Deno.test("a .gitignore counts until its folder has gone, however long that takes", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, {
    "pkg/.gitignore": "deps/\n.env\n",
    "pkg/main": "",
    "pkg/.env": "ours",
    ...manyFiles("pkg/deps", 600),
    stays: "",
  });
  const client = await watching(box, PAIR);
  writeTree(dev1.path("app"), { "pkg/.env": "the server's" });
  remove(`${box.src}/pkg/.gitignore`);
  for (const path of Object.keys(manyFiles("pkg/deps", 600))) {
    remove(`${box.src}/${path}`);
    // A slow disk is the case under test, not a wait.
    await sleep(1);
  }
  remove(`${box.src}/pkg`);
  await flush(box);
  assert.deepEqual(readFiles(dev1.path("app")), {
    "pkg/.env": "the server's",
    stays: "",
  }, client.output);
});

Deno.test("a deleted folder that stays is one notice, and each deletion is counted", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { ".gitignore": "*.o\n", ...manyFiles("pkg", 100) });
  const client = box.start([...PAIR, "--json"]);
  await untilState(box, "watching");
  writeTree(dev1.path("app"), {
    "pkg/d0/x.o": "",
    "pkg/d1/x.o": "",
    "pkg/d2/x.o": "",
  });
  Deno.renameSync(`${box.src}/pkg`, box.path("away"));
  await client.waitFor("deleted here");
  await flush(box);
  const events = lines((await client.stop()).stdout);
  assert.deepEqual(
    events.filter(({ type }) => type === "notice").map(({ message }) =>
      message.split(",")[0]
    ),
    ["pkg was deleted here"],
  );
  assert.equal(events.reduce((sum, { deleted = 0 }) => sum + deleted, 0), 102);
  assert.equal(listTree(dev1.path("app")).length, 8);
});

Deno.test("a followed link that leads nowhere any more does not empty its copy, and one that is deleted does", async () => {
  await using box = new Sandbox();
  writeTree(box.root, {
    ...manyFiles("disk", 50),
    "src/data": { link: "../disk" },
  });
  writeConfig(box.src, [box.path("copy")], { followSymLinks: true });
  const once = () => box.run(["once"], { cwd: box.src });
  await once();
  Deno.renameSync(box.path("disk"), box.path("away"));
  const { code, output } = await once();
  assert.match(
    output,
    /data is not synced: its contents are gone from the source/,
  );
  assert.equal(code, 3);
  assertSameTree(box.path("away"), box.path("copy/data"));
  remove(`${box.src}/data`);
  assert.deepEqual([(await once()).code, listTree(box.path("copy"))], [0, []]);
});
