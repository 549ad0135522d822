import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  listTree,
  readFiles,
  Sandbox,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { flush, untilState, watching } from "../support/status.ts";

const ONCE = ["once", "./src", "dev1:app"];

function ledgerOf(remote) {
  const [{ name }] = Deno.readDirSync(remote.path(".sicksync/ledgers"));
  return remote.path(".sicksync/ledgers", name, "ledger");
}

async function synced(box, tree, options = {}) {
  const dev1 = await box.remote("dev1", options);
  writeTree(box.src, tree);
  await box.ok(ONCE);
  return dev1;
}

Deno.test("a first contact changes nothing until it is accepted, and then keeps what it replaces", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, {
    same: "same",
    both: "ours",
    kind: "file",
    fresh: "new",
  });
  const theirs = {
    same: "same",
    both: "they",
    "kind/inner": "inner",
    "old/work": "precious",
  };
  writeTree(dev1.path("app"), theirs);
  for (const args of [ONCE, ONCE.slice(1)]) {
    const { code, output } = await box.run(args);
    assert.equal(code, 3, output);
    assert(output.includes(dev1.path("app")), output);
    assert.match(output, /delete 3 and overwrite 2 .*old\/work.*--yes/);
    assert.deepEqual(readFiles(dev1.path("app")), theirs);
  }
  assert.match((await box.ok([...ONCE, "--yes"])).output, /moved to the trash/);
  assertSameTree(box.src, dev1.path("app"));
  assert.deepEqual(trashed(dev1), [
    "both: they",
    "kind/inner: inner",
    "old/work: precious",
  ]);
});

Deno.test("equal content is no reason to ask, and is not sent", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, {
    a: { content: "same", mode: 0o600, mtime: 1000 },
    link: { link: "a" },
    more: "new",
  });
  writeTree(dev1.path("app"), { a: "same", link: { link: "a" } });
  const { ino } = Deno.statSync(dev1.path("app/a"));
  await box.ok(ONCE);
  assertSameTree(box.src, dev1.path("app"));
  assert.equal(Deno.statSync(dev1.path("app/a")).ino, ino);
  assert.deepEqual(trashed(dev1), []);
});

Deno.test("a fix made on the server goes to the trash, and sicksync's own versions do not", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, {
    fixed: "v1",
    plain: "v1",
    "dir/fixed": "v1",
    "dir/plain": "v1",
  });
  const client = await watching(box, ONCE.slice(1));
  writeTree(dev1.path("app"), {
    fixed: "hotfix",
    "dir/fixed": "hotfix 2",
    "dir/notes": "mine",
  });
  writeTree(box.src, { fixed: "v2", plain: "v2" });
  Deno.removeSync(`${box.src}/dir`, { recursive: true });
  await untilSameTree(box.src, dev1.path("app"));
  await client.waitFor(/moved to the trash.*fixed/);
  assert.deepEqual(trashed(dev1), [
    "dir/fixed: hotfix 2",
    "dir/notes: mine",
    "fixed: hotfix",
  ]);
});

Deno.test("a missing or damaged ledger errs toward keeping", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, { a: "v1" });
  const ledger = ledgerOf(dev1);
  const damages = [
    () => Deno.removeSync(ledger),
    () => Deno.writeTextFileSync(ledger, "garbage"),
    () => Deno.truncateSync(ledger, Deno.statSync(ledger).size - 3),
  ];
  for (const [n, damage] of damages.entries()) {
    damage();
    writeTree(box.src, { a: `v${n + 2}` });
    if (n < 2) assert.equal((await box.run(ONCE)).code, 3);
    await box.ok([...ONCE, "--yes"]);
  }
  assert.deepEqual(trashed(dev1), ["a: v1", "a: v2", "a: v3"]);
});

Deno.test("the trash has an age limit and a size limit, and what it cannot keep is not replaced", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, { a: "ours", b: "ours" });
  writeTree(dev1.path("app"), { a: "fix" });
  await box.ok(ONCE);
  const [{ name }] = Deno.readDirSync(dev1.path(".sicksync/trash"));
  const lot = (days) =>
    dev1.path(
      ".sicksync/trash",
      name,
      new Date(Date.now() - days * 86_400_000).toISOString().replaceAll(
        ":",
        "-",
      ),
    );
  const sparse = (path, gib) => {
    writeTree(path.slice(0, path.lastIndexOf("/")), {
      [path.split("/").at(-1)]: "",
    });
    Deno.truncateSync(path, gib * 2 ** 30);
  };
  const [expired, old, young] = [lot(31), lot(8), lot(1)];
  writeTree(expired, { file: "" });
  await box.ok(ONCE);
  assert(!existsSync(expired));

  sparse(`${old}/file`, 4);
  sparse(`${young}/file`, 4);
  sparse(dev1.path("app/a"), 4);
  await box.ok(ONCE);
  assert.deepEqual([existsSync(old), existsSync(young)], [false, true]);

  sparse(dev1.path("app/a"), 4);
  writeTree(box.src, { b: "goes on" });
  const { code, output } = await box.run(ONCE);
  assert.equal(code, 1);
  assert.match(
    output,
    /a is not synced: .*cannot be kept in the trash.*10 GiB/,
  );
  assert.equal(Deno.statSync(dev1.path("app/a")).size, 4 * 2 ** 30);
  assert.equal(Deno.readTextFileSync(dev1.path("app/b")), "goes on");
});

Deno.test("a replaced destination is a first contact again, unless it is empty", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, { a: "ours" });
  const client = await watching(box, [...ONCE.slice(1), "--yes"]);
  Deno.renameSync(dev1.path("app"), dev1.path("away"));
  writeTree(box.src, { b: "ours" });
  await untilSameTree(box.src, dev1.path("app"));

  writeTree(dev1.path("other"), { a: "theirs" });
  await box.ok(["pause", "--all"]);
  Deno.renameSync(dev1.path("app"), dev1.path("away too"));
  Deno.renameSync(dev1.path("other"), dev1.path("app"));
  writeTree(box.src, { a: "edited" });
  await box.ok(["resume", "--all"]);
  assert.match((await untilState(box, "halted")).lastError, /first sync/);
  await client.stop();
  assert.equal((await box.run(ONCE)).code, 3);
  assert.deepEqual(readFiles(dev1.path("app")), { a: "theirs" });
});

Deno.test("a source that vanishes or is swapped for an empty folder halts the sync until it is back", async () => {
  await using box = new Sandbox();
  const tree = { a: "1", "dir/b": "2", "dir/c": "3" };
  const dev1 = await synced(box, tree);
  const client = await watching(box, ONCE.slice(1));
  Deno.renameSync(box.src, box.path("away"));
  assert.match((await untilState(box, "halted")).lastError, /is gone/);
  Deno.mkdirSync(box.src);
  await client.waitFor("is empty");
  writeTree(box.src, { autosave: "" });
  assert.equal((await box.run(["flush", "--all", "--timeout", "1.5"])).code, 1);
  assert.deepEqual(readFiles(dev1.path("app")), tree);
  Deno.removeSync(box.src, { recursive: true });
  writeTree(box.path("away"), { d: "4" });
  Deno.renameSync(box.path("away"), box.src);
  await untilSameTree(box.src, dev1.path("app"));

  const from = client.output.length;
  Deno.removeSync(box.src, { recursive: true });
  await client.waitFor("is gone", from);
  await client.stop();
  assert.equal((await box.run(ONCE)).code, 3);
  Deno.mkdirSync(box.src);
  assert.equal((await box.run(ONCE)).code, 3);
  assert.deepEqual(readFiles(dev1.path("app")), { ...tree, d: "4" });
  await box.ok([...ONCE, "--yes"]);
  assert.deepEqual(listTree(dev1.path("app")), []);
  assert.equal((await box.run(["once", "./never-was", "dev1:app"])).code, 2);
});

Deno.test("an unreadable folder or file is an error, never a deletion", async () => {
  await using box = new Sandbox({ nonRoot: true });
  writeTree(box.src, { "closed/a": "1", secret: "old", other: "1" });
  await box.ok(["once", "./src", "./copy"]);
  writeTree(box.src, {
    "closed/": { mode: 0 },
    secret: { content: "new", mode: 0 },
    other: "2",
  });
  const { code, output } = await box.run(["once", "./src", "./copy"]);
  assert.equal(code, 1);
  assert.match(output, /closed is not synced: .*permission denied/);
  assert.match(output, /secret is not synced: permission denied/);
  assert.deepEqual(readFiles(box.path("copy")), {
    "closed/a": "1",
    secret: "old",
    other: "2",
  });

  await box.start(["./src", "./copy"]).waitFor("secret is not synced");
  Deno.chmodSync(`${box.src}/closed`, 0o755);
  Deno.chmodSync(`${box.src}/secret`, 0o644);
  await untilSameTree(box.src, box.path("copy"));
  await flush(box);
});

Deno.test("a path that becomes ignored is not deleted, and syncs again when it no longer is", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, {
    "parent/data/big": "1",
    "parent/code": "1",
    "x.log": "1",
  });
  await watching(box, ONCE.slice(1));
  writeTree(box.src, { ".gitignore": "data\n*.log\n" });
  writeTree(box.src, { "x.log": "2" });
  await flush(box);
  Deno.removeSync(`${box.src}/parent`, { recursive: true });
  await flush(box);
  assert.deepEqual(readFiles(dev1.path("app")), {
    ".gitignore": "data\n*.log\n",
    "parent/data/big": "1",
    "x.log": "1",
  });
  Deno.removeSync(`${box.src}/.gitignore`);
  await until(() => Deno.readTextFileSync(dev1.path("app/x.log")) === "2");
});

for (const when of ["running", "stopped"]) {
  Deno.test(`ignored files outlive their folder, deleted while ${when}, with one notice`, async () => {
    await using box = new Sandbox();
    const dev1 = await synced(box, {
      ".gitignore": "node_modules\n",
      "pkg/.gitignore": "*.o\n",
      "pkg/src/a.c": "c",
      "pkg/doc/x": "x",
    });
    const client = when === "running" && await watching(box, ONCE.slice(1));
    const built = { "pkg/node_modules/m": "m", "pkg/src/a.o": "o" };
    writeTree(dev1.path("app"), built);
    Deno.removeSync(`${box.src}/pkg`, { recursive: true });
    let output = "";
    if (client) {
      await client.waitFor("pkg was deleted here");
      await flush(box);
      output = (await client.stop()).output;
    }
    writeTree(box.src, { ".gitignore": "node_modules\nother rules\n" });
    for (let pass = 0; pass < 2; pass++) output += (await box.ok(ONCE)).output;
    assert.equal(output.match(/pkg was deleted here/g).length, 1, output);
    assert.deepEqual(readFiles(dev1.path("app")), {
      ".gitignore": "node_modules\nother rules\n",
      ...built,
    });
    assert(!existsSync(dev1.path("app/pkg/doc")));
    await box.ok(["verify", "./src", "dev1:app"]);
  });
}

Deno.test("a file does not displace a folder that holds ignored files", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, { ".gitignore": "*.o\n", "name/a.c": "c" });
  writeTree(dev1.path("app"), { "name/a.o": "o" });
  Deno.removeSync(`${box.src}/name`, { recursive: true });
  writeTree(box.src, { name: "a file now" });
  const { code, output } = await box.run(ONCE);
  assert.equal(code, 1);
  assert.match(
    output,
    /name is not synced: a folder with excluded files is in its place/,
  );
  assert.equal(Deno.readTextFileSync(dev1.path("app/name/a.o")), "o");
});

Deno.test("a destination that overlaps the source is refused, however it is reached", async () => {
  await using box = new Sandbox();
  await box.remote();
  writeTree(box.root, { "src/a": "1", alias: { link: "src" } });
  for (
    const target of [
      "./src",
      "./src/inner",
      ".",
      "./alias/inner",
      `dev1:${box.src}/inner`,
    ]
  ) {
    const { code, output } = await box.run(["once", "--yes", "./src", target]);
    assert.equal(code, 3, output);
    assert.match(output, /overlaps the source/);
  }
  assert.deepEqual(listTree(box.src), ["a"]);
});

Deno.test("a second source is refused by name while the first runs, and not after it is killed", async () => {
  await using box = new Sandbox();
  const dev1 = await synced(box, { a: "1" });
  writeTree(box.root, { "second/b": "2" });
  const client = await watching(box, ONCE.slice(1));
  for (const target of ["dev1:app", "dev1:app/sub", "dev1:."]) {
    const { code, output } = await box.run([
      "once",
      "--yes",
      "./second",
      target,
    ]);
    assert.equal(code, 3, output);
    assert(output.includes(`${box.src} is syncing`), output);
  }
  await box.ok(["pause", "--all"]);
  writeTree(box.src, { a: "by once" });
  await box.ok(ONCE);
  await box.ok(["resume", "--all"]);
  writeTree(box.src, { a: "by the watcher" });
  await untilSameTree(box.src, dev1.path("app"));
  assert.deepEqual(trashed(dev1), []);

  await client.stop("SIGKILL");
  await until(async () =>
    /first sync/.test((await box.run(["once", "./second", "dev1:app"])).output)
  );
  await box.ok(["once", "--yes", "./second", "dev1:app"]);
  assert.deepEqual(trashed(dev1), ["a: by the watcher"]);
});

Deno.test("the state folder is safe from a sync into the home folder", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { a: "1" });
  await box.ok(["once", "./src", "dev1:~"]);
  assertSameTree(box.src, dev1.home, { skip: [".sicksync"] });
  writeTree(box.src, { ".sicksync/planted": "x" });
  assert.equal((await box.run(["once", "--yes", "./src", "dev1:~"])).code, 1);
  assert(
    !existsSync(dev1.path(".sicksync/planted")) &&
      existsSync(dev1.path(".sicksync/ledgers")),
  );
  assert.equal(
    (await box.run(["once", "./src", "dev1:.sicksync/bin"])).code,
    3,
  );
});
