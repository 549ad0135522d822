// Two-way sync: what travels, conflicts, and the commands that settle them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  assertSameTree,
  listTree,
  manyFiles,
  randomBytes,
  readFiles,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { seeded } from "../support/seeded.ts";
import { destinations, flush, watching } from "../support/status.ts";

const BOTH = ["--mode", "two-way", "./src", "dev1:app"];
const ANY_TIME = { mtimes: "none" } as const;
const remove = (path) => Deno.removeSync(path, { recursive: true });
const modeOf = (path) => Deno.statSync(path).mode & 0o7777;

/** Runs a test twice: with a client that watches, and with single passes. */
function testBothWays(name, body) {
  for (const isLive of [true, false]) {
    Deno.test(`${name} (${isLive ? "live" : "once"})`, async () => {
      await using box = new Sandbox();
      const dev1 = await box.remote("dev1", { relay: true });
      writeConfig(box.src, ["dev1:app"], { mode: "two-way" });
      const run = (...args) => box.run(args, { cwd: box.src });
      let client;
      /** Makes changes that no sync sees in part, and syncs them. */
      const sync = async (change = () => {}, code = 0) => {
        if (client) await run("pause");
        change();
        if (client) await run("resume");
        else if (isLive) client = await watching(box, ["./src"]);
        const result = await run(
          ...isLive ? ["flush", "--timeout", "50"] : ["once"],
        );
        assert.equal(result.code, code, result.output + client?.output);
        return result.output + (client?.output ?? "");
      };
      const same = () =>
        assertSameTree(box.src, dev1.path("app"), {
          ...ANY_TIME,
          skip: [".sicksync-config.json"],
        });
      await body({
        box,
        dev1,
        here: box.src,
        there: dev1.path("app"),
        run,
        sync,
        same,
      });
    });
  }
}

testBothWays(
  "a first contact takes the union, and then edits, deletions, modes and links travel both ways",
  async ({ box, dev1, here, there, sync, same }) => {
    writeTree(here, {
      ours: "1",
      equal: "1",
      "d/ours": "1",
      script: "1",
      gone: "1",
      "old/a": "1",
      kind: "file",
    });
    writeTree(there, {
      theirs: "1",
      equal: "1",
      "d/theirs": "1",
      "deep/er/file": "1",
      link: { link: "ours" },
      "empty/": {},
      big: randomBytes(3 << 20),
    });
    await sync();
    same();
    assert.equal(listTree(here).length, 18);
    await sync(() => {
      writeTree(there, { ours: "2", "new/er/file": "2" });
      writeTree(here, { theirs: "2" });
      for (
        const path of [
          `${there}/gone`,
          `${there}/old`,
          `${here}/deep`,
          `${there}/link`,
          `${there}/kind`,
          `${there}/empty`,
        ]
      ) remove(path);
      writeTree(there, {
        link: { link: "theirs" },
        "kind/now": "folder",
        empty: "a file now",
      });
      Deno.chmodSync(`${there}/script`, 0o755);
      Deno.chmodSync(`${there}/d`, 0o750);
      Deno.chmodSync(`${here}/equal`, 0o600);
    });
    same();
    assert.deepEqual([
      modeOf(`${here}/script`),
      modeOf(`${here}/d`),
      modeOf(`${there}/equal`),
    ], [0o755, 0o750, 0o600]);
    assert.deepEqual(
      ["gone", "old", "deep"].filter((path) => existsSync(`${here}/${path}`)),
      [],
    );
    assert.deepEqual([readFiles(here).ours, readFiles(there).theirs], [
      "2",
      "2",
    ]);
    assert.deepEqual(trashed(box), [
      "gone: 1",
      "kind: file",
      "old/a: 1",
      "ours: 1",
    ]);
    assert.deepEqual(trashed(dev1), ["deep/er/file: 1", "theirs: 1"]);
  },
);

testBothWays(
  "a conflict leaves both files, holds up nothing else, and ends by resolve or by equal contents",
  async ({ box, dev1, here, there, run, sync, same }) => {
    const names = ["a", "d/b", "d/c", "equal", "reverted"];
    const all = (text) => Object.fromEntries(names.map((name) => [name, text]));
    writeTree(here, {
      ...all("old\n"),
      kind: "old",
      touched: "old",
      alike: "old",
    });
    await sync();
    const output = await sync(() => {
      remove(`${there}/kind`);
      writeTree(here, {
        ...all("ours\n"),
        kind: "ours",
        other: "ours",
        touched: "old",
        alike: "new",
        binary: new Uint8Array(3),
      });
      writeTree(there, {
        ...all("theirs\n"),
        "kind/in": "theirs",
        touched: "theirs",
        alike: "new",
        binary: new Uint8Array(4),
      });
    }, 1);
    assert.match(output, /conflict: d\/b /);
    assert.deepEqual([
      readFiles(here).a,
      readFiles(there).a,
      readFiles(there).other,
      readFiles(here).touched,
    ], ["ours\n", "theirs\n", "ours", "theirs"]);
    const listed = async () =>
      (await run("conflicts", "--json")).stdout.split("\n").filter(Boolean).map(
        (line) => JSON.parse(line).path,
      );
    assert.deepEqual(await listed(), [
      "a",
      "binary",
      "d/b",
      "d/c",
      "equal",
      "kind",
      "reverted",
    ]);
    for (const { conflicts } of await destinations(box)) {
      assert.equal(conflicts, 7);
    }
    const shown = await run("diff", "d", "binary");
    assert.equal(shown.code, 1);
    assert.match(
      shown.stdout,
      /here: +3 bytes.*\n.*there: 4 bytes[^]*--- d\/b \(here\)\n.*\n@@ -1,1 \+1,1 @@\n-ours\n\+theirs\n--- d\/c/,
    );
    await sync(() => {
      writeTree(there, { equal: "ours\n", reverted: "old\n" });
    }, 1);
    for (
      const args of [["a", "binary", "--keep", "local"], [
        "d",
        "--keep",
        "remote",
      ], ["kind", "--keep", "local"]]
    ) {
      const { code, output } = await run("resolve", ...args);
      assert.equal(code, 0, output);
    }
    assert.match(
      (await run("resolve", "a", "--keep", "remote")).stderr,
      /no conflict in a/,
    );
    await sync();
    same();
    assert.deepEqual(names.map((name) => readFiles(there)[name]), [
      "ours\n",
      "theirs\n",
      "theirs\n",
      "ours\n",
      "ours\n",
    ]);
    assert.deepEqual(trashed(box), [
      "d/b: ours\n",
      "d/c: ours\n",
      "touched: old",
    ]);
    for (const loser of ["a: theirs\n", "kind/in: theirs"]) {
      assert(trashed(dev1).includes(loser), loser);
    }
    assert.equal((await run("diff", ".")).code, 0);
  },
);

testBothWays(
  "an edit beats a deletion, a folder returns only as far as needed, and ignored files block nothing",
  async ({ box, here, there, sync }) => {
    const folder = (name) => ({
      [`${name}/edited/a`]: "1",
      [`${name}/edited/b`]: "1",
      [`${name}/rest/c`]: "1",
    });
    writeTree(here, {
      ".gitignore": "*.o\n",
      ...folder("x"),
      ...folder("y"),
      "p/a": "1",
      "q/a": "1",
      "q/a.o": "ours",
      "r/a": "1",
      "r/a.o": "ours",
    });
    await sync();
    writeTree(there, { "p/a.o": "theirs" });
    await sync(() => {
      for (
        const path of [
          `${here}/x`,
          `${there}/y`,
          `${here}/p`,
          `${there}/q`,
          `${there}/r`,
        ]
      ) remove(path);
      writeTree(there, { "x/edited/a": "2", r: "a file now" });
      writeTree(here, { "y/edited/a": "2", "y/added": "2" });
    });
    await sync();
    const shared = [
      ".gitignore",
      "r",
      "x/",
      "x/edited/",
      "x/edited/a",
      "y/",
      "y/added",
      "y/edited/",
      "y/edited/a",
    ];
    assert.deepEqual(
      listTree(here).sort(),
      [...shared, ".sicksync-config.json", "q/", "q/a.o"].sort(),
    );
    assert.deepEqual(listTree(there).sort(), [...shared, "p/", "p/a.o"].sort());
    assert(trashed(box).includes("r/a.o: ours"));
    await sync(() => writeTree(there, { "p/back": "3" }));
    assert.equal(readFiles(here)["p/back"], "3");
  },
);

testBothWays(
  "renames send no content in either direction, and an insertion only its part",
  async ({ dev1, here, there, sync, same }) => {
    const big = randomBytes(4 << 20);
    writeTree(here, {
      big,
      "one/a": randomBytes(900_000, 2),
      "one/sub/b": randomBytes(900_000, 3),
      "two/c": randomBytes(900_000, 4),
    });
    await sync();
    dev1.relay.sent = dev1.relay.received = 0;
    await sync(() => {
      Deno.renameSync(`${there}/big`, `${there}/moved`);
      Deno.renameSync(`${there}/one`, `${there}/uno`);
      Deno.renameSync(`${here}/two`, `${here}/dos`);
    });
    same();
    await sync(() =>
      writeTree(there, {
        moved: new Uint8Array(
          Buffer.concat([
            big.subarray(0, 1e6),
            randomBytes(100, 5),
            big.subarray(1e6),
          ]),
        ),
      })
    );
    same();
    assert(
      dev1.relay.sent + dev1.relay.received < 200_000,
      `${dev1.relay.sent} + ${dev1.relay.received} bytes`,
    );
  },
);

for (const side of ["here", "there"]) {
  Deno.test(`one writer ${side} never conflicts with itself, and its file is never touched`, async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { relay: { delayMs: 5 } });
    writeTree(box.src, { file: "0" });
    const client = await watching(box, BOTH);
    const file = `${side === "here" ? box.src : dev1.path("app")}/file`;
    const facts = (
      { ino, mtime, ctime } = Deno.statSync(file),
    ) => [ino, +mtime, +ctime];
    const random = seeded(7);
    let last = facts();
    for (let save = 1; save <= 500; save++) {
      assert.deepEqual(facts(), last, `before save ${save}`);
      const to = random(2) ? file : box.path("draft");
      Deno.writeTextFileSync(to, `save ${save % 7 === 0 ? save - 2 : save}`);
      if (to !== file) Deno.renameSync(to, file);
      last = facts();
      if (save % 120 === 0) dev1.relay.cut();
      await sleep(random(21));
    }
    await flush(box);
    assertSameTree(box.src, dev1.path("app"), ANY_TIME);
    assert.deepEqual(facts(), last);
    assert.doesNotMatch(client.output, /conflict|error/);
  });
}

Deno.test("what landed just before the client was killed is not taken for an edit", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  writeTree(box.src, { file: "0" });
  const client = await watching(box, BOTH);
  await flush(box);
  dev1.relay.shape = { delayMs: 700 };
  writeTree(dev1.path("app"), { file: "1" });
  await untilText(`${box.src}/file`, "1");
  await until(
    () => Object.values(readFiles(`${box.home}/.sicksync/pulls`)).some(Boolean),
    "the agreement to be stored",
  );
  dev1.relay.cut();
  await client.stop("SIGKILL");
  dev1.relay.shape = {};
  writeTree(dev1.path("app"), { file: "2" });
  await box.ok(["once", ...BOTH]);
  assert.deepEqual(readFiles(box.src), { file: "2" });
});

Deno.test("a formatter's work comes back and does not start it again, and a newer save here stays", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const remote =
    "echo run >>../runs; while [ -e ../wait ]; do sleep 0.05; done; tr a-z A-Z <code >../new; cat ../new >code; date +%N >stamp";
  writeConfig(box.src, ["dev1:app"], {
    mode: "two-way",
    actions: { onSyncDidFinish: { remote } },
  });
  writeTree(box.src, { code: "one" });
  await box.ok(["once", "./src"]);
  assert.equal(readFiles(box.src).code, "ONE");
  const client = await watching(box, ["./src"]);
  writeTree(box.src, { code: "two" });
  await box.ok(["flush", "--all", "--actions"]);
  assert.equal(readFiles(box.src).code, "TWO");
  await box.ok(["flush", "--all", "--actions"]);
  assert.equal(Deno.readTextFileSync(dev1.path("runs")), "run\nrun\n");
  writeTree(dev1.home, { wait: "" });
  writeTree(box.src, { code: "three" });
  await untilText(dev1.path("runs"), "run\nrun\nrun\n");
  await box.ok(["pause", "--all"]);
  writeTree(box.src, { code: "newer" });
  Deno.removeSync(dev1.path("wait"));
  await untilText(dev1.path("app/code"), "THREE");
  await box.ok(["resume", "--all"]);
  await client.waitFor("conflict: code");
  assert.equal(readFiles(box.src).code, "newer");
});

Deno.test("in a hub a change reaches every host, and actions that feed each other come to rest", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const hosts = ["a", "b", "c"];
  const remote = 'date +%N >"stamp-${PWD##*/}"';
  writeConfig(box.src, hosts.map((name) => `dev1:${name}`), {
    mode: "two-way",
  });
  writeTree(dev1.home, { "a/from-a": "a", "c/from-c": "c" });
  await box.ok(["once", "./src"]);
  for (const name of hosts) {
    assert.deepEqual(readFiles(dev1.path(name)), {
      "from-a": "a",
      "from-c": "c",
    });
  }
  writeConfig(box.src, hosts.map((name) => `dev1:${name}`), {
    mode: "two-way",
    actions: { onSyncDidFinish: { remote } },
  });
  const client = await watching(box, ["./src"], 3);
  writeTree(dev1.home, { "b/from-a": "b" });
  await flush(box);
  for (const name of hosts) {
    assert.equal(readFiles(dev1.path(name))["from-a"], "b");
  }
  await client.waitFor("changes whenever an action runs");
  await until(async () => {
    const before = JSON.stringify(readFiles(box.src));
    for (let round = 0; round < 2; round++) {
      await box.ok(["flush", "--all", "--actions"]);
    }
    return JSON.stringify(readFiles(box.src)) === before;
  }, "the actions to end");
});

for (const [conflicts, winner] of [["local", "ours"], ["remote", "theirs"]]) {
  Deno.test(`--conflicts ${conflicts} settles them as they come, but asks at a first contact`, async () => {
    await using box = new Sandbox();
    const [here, there] = [box.src, box.path("copy")];
    const args = [
      "--mode",
      "two-way",
      "--conflicts",
      conflicts,
      "./src",
      "./copy",
    ];
    const differ = (suffix) => {
      writeTree(here, { file: `ours${suffix}` });
      writeTree(there, { file: `theirs${suffix}` });
    };
    differ(1);
    assert.equal((await box.run(["once", ...args])).code, 3);
    await watching(box, ["--yes", ...args]);
    await box.ok(["pause", "--all"]);
    differ(2);
    await box.ok(["resume", "--all"]);
    await flush(box);
    assert.deepEqual([readFiles(here), readFiles(there)], [{
      file: `${winner}2`,
    }, { file: `${winner}2` }]);
    const loser = winner === "ours" ? "theirs" : "ours";
    assert.deepEqual(trashed(box), [`file: ${loser}1`, `file: ${loser}2`]);
  });
}

Deno.test("a dry run, verify, pause and --json tell the directions apart", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { kept: "1", dropped: "1" });
  await box.ok(["once", ...BOTH]);
  writeTree(box.src, { ours: "1" });
  writeTree(dev1.path("app"), { theirs: "1", kept: "2" });
  remove(dev1.path("app/dropped"));
  const lines = ({ stdout }) =>
    stdout.split("\n").filter((line) => line.startsWith("dev1:app: ")).map((
      line,
    ) => line.slice(10)).sort();
  assert.deepEqual(lines(await box.ok(["once", "-n", ...BOTH])), [
    "would create ours",
    "would create theirs here",
    "would delete dropped here",
    "would update kept here",
  ]);
  assert.deepEqual(lines(await box.run(["verify", ...BOTH])), [
    "content differs here: kept",
    "extra here: dropped",
    "missing here: theirs",
    "missing: ours",
  ]);
  assert.deepEqual(readFiles(box.src), { kept: "1", dropped: "1", ours: "1" });
  const events = (await box.ok(["once", "--json", ...BOTH])).stdout.trim()
    .split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(
    events.filter(({ type }) => type === "synced").map((
      { direction, changed, deleted },
    ) => [direction, changed, deleted]),
    [[undefined, 1, 0], ["pull", 2, 1]],
  );
  await watching(box, BOTH);
  await box.ok(["pause", "--all"]);
  writeTree(dev1.path("app"), { kept: "3" });
  await until(async () => (await destinations(box))[0].pending > 0);
  assert.equal(readFiles(box.src).kept, "2");
  await box.ok(["resume", "--all"]);
  await untilSameTree(box.src, dev1.path("app"), ANY_TIME);
});

testNeeding(
  ["strace"],
  "a restart with nothing changed opens no file on either side",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      ...manyFiles("src/ours", 30),
      ...manyFiles("copy/theirs", 30),
    });
    const args = ["--mode", "two-way", "./src", "./copy"];
    const client = await watching(box, args);
    writeTree(box.root, {
      "src/ours/d0/f0": "edited",
      "copy/ours/d0/f1": "edited",
      "copy/theirs/d0/f0": "edited",
      "src/theirs/d0/f1": "edited",
    });
    await flush(box);
    await flush(box);
    await client.stop();
    const { path } = testedBuild();
    await box.ok([
      "-f",
      "-e",
      "trace=open,openat",
      "-o",
      "trace",
      path,
      "once",
      ...args,
    ], { program: "strace" });
    const opened = Deno.readTextFileSync(box.path("trace"));
    assert.match(opened, /theirs\/d0"/);
    assert.deepEqual(opened.match(/.*\/f\d+".*/g), null);
  },
);

Deno.test("what a conflict has held back below it is synced when the other side undoes its change", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  writeTree(box.src, { "d/old": "1", "d/kept": "1", other: "1" });
  await watching(box, BOTH);
  await box.run(["pause"]);
  Deno.renameSync(dev1.path("app/d"), dev1.path("aside"));
  writeTree(dev1.path("app"), { d: "a file" });
  writeTree(box.src, { "d/new": "1" });
  remove(`${box.src}/d/old`);
  await box.run(["resume"]);
  await until(async () => (await destinations(box))[0].conflicts > 0);
  remove(dev1.path("app/d"));
  Deno.renameSync(dev1.path("aside"), dev1.path("app/d"));
  await untilSameTree(box.src, dev1.path("app"), ANY_TIME);
  await flush(box);
  assert.deepEqual(Object.keys(readFiles(box.src)).sort(), [
    "d/kept",
    "d/new",
    "other",
  ]);
});
