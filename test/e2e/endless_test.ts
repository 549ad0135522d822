// Nothing retries without end, and nothing waits for a source to fall silent.
import { Buffer } from "node:buffer";
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  handToNobody,
  listTree,
  manyFiles,
  randomBytes,
  Sandbox,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { destinations, flush, watching } from "../support/status.ts";

const PAIR = ["./src", "dev1:app"];

/** Calls `work` again and again, until the result is disposed of. */
function repeat(ms, work) {
  let count = 0;
  const timer = setInterval(() => work(count++), ms);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

testNeeding(
  ["root"],
  "files that cannot be removed are one error with the real cause, and are not kept or said to be",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, { a: "1", ".gitignore": "*.o\n" });
    await box.ok(["once", ...PAIR]);
    writeTree(dev1.path("app"), {
      "data/db/1": "root's",
      "data/db/2": "root's",
      "data/x.o": "",
    });
    for (let pass = 0; pass < 2; pass++) {
      const { code, output } = await box.run(["once", ...PAIR]);
      assert.match(
        output,
        /^dev1:app: error: data\/db\/\d is not synced: it cannot be deleted at the destination: permission denied[^\n]*\n$/,
      );
      assert.deepEqual([code, trashed(dev1)], [1, []]);
    }
    await watching(box, PAIR);
    handToNobody(dev1.path("app"));
    await until(async () => (await destinations(box))[0].lastError === null);
    assert.deepEqual(trashed(dev1), ["data/db/1: root's", "data/db/2: root's"]);
  },
);

testNeeding(
  ["root"],
  "another user's file that cannot even be read is moved to the trash",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, { a: "ours" });
    await box.ok(["once", ...PAIR]);
    Deno.removeSync(dev1.path("app/a"));
    writeTree(dev1.path("app"), {
      a: { content: "root's", mode: 0o600 },
      b: { content: "root's", mode: 0o600 },
    });
    await box.ok(["once", ...PAIR]);
    assert.deepEqual(trashed(dev1), ["a: root's", "b: root's"]);
  },
);

testNeeding(
  ["linux"],
  "a path past the system's limit, on either side, fails alone and by name",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    const deepen = (top, name) =>
      box.ok([
        "-c",
        `cd "$1"; for n in $(seq 17); do mkdir ${name}; cd -P ${name}; done; : >file`,
        "sh",
        top,
      ], { program: "bash" });
    writeTree(box.src, { fine: "1" });
    await deepen(box.src, "s".repeat(250));
    const { code, output } = await box.run(["once", ...PAIR]);
    assert.match(output, /sss is not synced: the name is too long/);
    assert.equal(code, 1);
    const client = await watching(box, PAIR);
    await deepen(dev1.path("app"), "d".repeat(250));
    await box.run(["flush"]);
    writeTree(box.src, { fine: "2" });
    await untilText(dev1.path("app/fine"), "2");
    assert.doesNotMatch(client.output, /offline/);
  },
);

Deno.test("temporary files and growing logs hold up neither flush nor another file's action", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { "large.log": randomBytes(20 << 20), "small.log": "" });
  writeConfig(box.src, ["dev1:app"], {
    actions: {
      onSyncDidFinish: { remote: 'cat "$SICKSYNC_CHANGED_FILE" >>../changed' },
    },
  });
  await box.start([], { cwd: box.src }).waitFor("watching");
  const line = new TextEncoder().encode("GET /index.html 200\n");
  using log = Deno.openSync(`${box.src}/large.log`, { append: true });
  using _churn = repeat(10, (n) => {
    log.writeSync(line);
    Deno.writeFileSync(`${box.src}/small.log`, line, { append: true });
    Deno.writeFileSync(`${box.src}/job${n}.tmp`, line);
    if (n > 2) Deno.removeSync(`${box.src}/job${n - 3}.tmp`);
  });
  await until(() => log.statSync().size > (20 << 20) + 1000);
  const { size } = log.statSync();
  writeTree(box.src, { "main.c": "saved" });
  await flush(box);
  const arrived = Deno.readFileSync(dev1.path("app/large.log"));
  assert(arrived.length >= size);
  assert.equal(
    Buffer.compare(
      arrived,
      Deno.readFileSync(`${box.src}/large.log`).subarray(0, arrived.length),
    ),
    0,
  );
  await until(() =>
    Deno.readTextFileSync(dev1.path("changed")).includes("main.c")
  );
  await box.ok(["once", "./src", "./copy", "--exclude", "*.tmp"]);
});

Deno.test("once goes on through any number of drops while it gets further, and says so when it gives up", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  writeTree(box.src, { big: randomBytes(40 << 20), a: "1", b: "1" });
  let cut = dev1.relay.after(5 << 20, "cut");
  const once = box.start(["once", ...PAIR]);
  for (let drops = 0; drops < 5; drops++) {
    await cut;
    cut = dev1.relay.after(drops < 4 ? 5 << 20 : Infinity, "cut");
  }
  assert.equal((await once.wait()).code, 0, once.output);
  assert.match(once.output, /synced 3 paths/);
  assertSameTree(box.src, dev1.path("app"));

  writeTree(box.src, { more: randomBytes(40 << 20, 2) });
  dev1.relay.after(5 << 20, "down");
  const { code, output } = await box.run(["once", ...PAIR]);
  assert.match(output, /gave up after \d+ tries with no progress/);
  assert.equal(code, 1);
});

Deno.test("a file that is being sent counts once in the progress, however often it is looked at", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    relay: { delayMs: 5, bytesPerSecond: 2e6 },
  });
  await watching(box, PAIR);
  writeTree(box.root, { big: randomBytes(40_000_000) });
  Deno.renameSync(box.path("big"), `${box.src}/big`);
  await until(() => listTree(dev1.path("app")).length > 0);
  for (let look = 0; look < 3; look++) {
    await box.run(["flush", "--timeout", "0.3"]);
    const [{ progress }] = await destinations(box);
    assert.deepEqual([progress.totalFiles, progress.totalBytes], [
      1,
      40_000_000,
    ]);
  }
  assert(!existsSync(dev1.path("app/big")));
});

Deno.test("flush fails, and does not wait, while a guard holds the destination", async () => {
  await using box = new Sandbox();
  writeTree(box.src, manyFiles("d", 30));
  const client = box.start(["./src", "./copy"]);
  await client.waitFor("watching");
  const assertFails = async (reason) => {
    await client.waitFor(reason);
    const { code, stderr } = await box.run(["flush", "--all"]);
    assert.equal(code, 1);
    assert.match(stderr, reason);
  };
  Deno.renameSync(box.src, box.path("away"));
  await assertFails(/is gone/);
  Deno.mkdirSync(box.src);
  await assertFails(/is empty, and not the folder/);
  Deno.renameSync(box.path("away"), box.src);
  await until(async () => (await box.run(["flush", "--all"])).code === 0);
  writeTree(box.path("other"), { theirs: "1" });
  Deno.renameSync(box.path("copy"), box.path("old"));
  Deno.renameSync(box.path("other"), box.path("copy"));
  writeTree(box.src, { saved: "1" });
  await assertFails(/was replaced/);
});

Deno.test("a stray whose path is too long is an error, not a folder that was deleted here", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "1" });
  await box.ok(["once", "./src", "./copy"]);
  const sh = (script) => box.ok(["-c", script], { program: "bash" });
  await sh(
    "cd copy; n=$(printf %0200d 1); for i in $(seq 24); do mkdir $n; cd $n; done",
  );
  const { code, output } = await box.run(["once", "./src", "./copy"]);
  await sh("rm -rf copy");
  assert.equal(code, 1, output);
  assert.match(
    output,
    /cannot be deleted at the destination: the name is too long/,
  );
  assert.doesNotMatch(output, /deleted here/);
});
