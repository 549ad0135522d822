// Whose a file at the destination is, and so whether it may be destroyed.
import assert from "node:assert/strict";
import {
  assertSameTree,
  manyFiles,
  randomBytes,
  readFiles,
  Sandbox,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { Ledger } from "../../lib/store/ledger.ts";
import { baselineOf, recordOf } from "../../lib/store/records.ts";
import { sealOf } from "../../lib/tree/stamp.ts";
import { statOf } from "../../lib/tree/stat.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { flush, untilState, watching } from "../support/status.ts";

const PAIR = ["./src", "./copy"];
const ONCE = ["once", ...PAIR];

Deno.test("files that were there before are kept, without a word, when they are deleted or replaced", async () => {
  await using box = new Sandbox();
  const tree = {
    ...manyFiles("work", 100),
    edited: "before",
    touched: "before",
  };
  writeTree(box.src, tree);
  writeTree(box.path("copy"), tree);
  await box.ok(ONCE);
  Deno.utimeSync(`${box.src}/touched`, 5, 5);
  await box.ok(ONCE);
  for (const name of ["work", "touched"]) {
    Deno.removeSync(`${box.src}/${name}`, { recursive: true });
  }
  let output = "";
  for (const text of ["first edit", "second edit"]) {
    writeTree(box.src, { edited: text });
    output += (await box.ok(ONCE)).output;
  }
  assert.doesNotMatch(output, /trash/);
  assert.deepEqual(
    trashed(box),
    Object.entries(tree).map((pair) => pair.join(": ")).sort(),
  );
});

Deno.test("sicksync's own copies stay its own through an exclusion, -D, a touch and a backup's hard link", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    "hidden/a": "1",
    "gone/b": "1",
    touched: "1",
    linked: "1",
  });
  await box.ok(ONCE);
  await box.ok([...ONCE, "--exclude", "hidden/"]);
  Deno.removeSync(`${box.src}/gone`, { recursive: true });
  await box.ok([...ONCE, "-D"]);
  Deno.utimeSync(box.path("copy/touched"), 5, 5);
  Deno.linkSync(box.path("copy/linked"), box.path("backup"));
  writeTree(box.src, { "hidden/a": "2", touched: "2", linked: "2" });
  await box.ok(ONCE);
  assertSameTree(box.src, box.path("copy"));
  assert.deepEqual([trashed(box), Deno.readTextFileSync(box.path("backup"))], [
    [],
    "1",
  ]);
});

Deno.test("no mode, time or content changes through a hard link that leads elsewhere", async () => {
  await using box = new Sandbox();
  const facts = { mode: 0o600, mtime: 1e12 };
  writeTree(box.root, {
    "elsewhere/equal": { content: "same", ...facts },
    "elsewhere/other": { content: "old", ...facts },
    "copy/": {},
  });
  writeTree(box.src, { equal: { content: "same", mode: 0o755 }, other: "new" });
  for (const name of ["equal", "other"]) {
    Deno.linkSync(box.path("elsewhere", name), box.path("copy", name));
  }
  await box.ok([...ONCE, "--yes", "--in-place", "*"]);
  assertSameTree(box.src, box.path("copy"));
  assert.deepEqual(readFiles(box.path("elsewhere")), {
    equal: "same",
    other: "old",
  });
  for (const name of ["equal", "other"]) {
    const { mode, mtime } = Deno.statSync(box.path("elsewhere", name));
    assert.deepEqual({ mode: mode & 0o777, mtime: +mtime }, facts);
  }
});

testNeeding(
  ["linux", "/usr/bin/python3"],
  "an edit made as a file lands is noticed and kept, though it hides its size and time",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { page: "version 00" });
    await watching(box, PAIR);
    const hook = `
import ctypes, os, sys
libc = ctypes.CDLL(None); events = libc.inotify_init(); libc.inotify_add_watch(events, b"copy", 0x80)
print("armed", flush=True); os.read(events, 4096)
file = os.open("copy/page", os.O_WRONLY); was = os.fstat(file)
os.write(file, b"EDITED"); os.utime(file, ns=(was.st_atime_ns, was.st_mtime_ns))`;
    const edits = [];
    for (let n = 10; n < 18; n++) {
      const editor = box.start(["-S", "-c", hook], {
        program: "/usr/bin/python3",
      });
      await editor.waitFor("armed");
      writeTree(box.src, { page: `version ${n}` });
      await editor.wait();
      edits.push(`page: EDITEDn ${n}`);
      await flush(box);
      assertSameTree(box.src, box.path("copy"));
    }
    assert.deepEqual(trashed(box), edits);
  },
);

testNeeding(
  ["linux"],
  "a copy that someone has open for writing goes to the trash, where their write then lands",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { replaced: "ours", deleted: "ours" });
    await box.ok(ONCE);
    const files = ["replaced", "deleted"].map((name) =>
      Deno.openSync(box.path("copy", name), { append: true })
    );
    writeTree(box.src, { replaced: "new" });
    Deno.removeSync(`${box.src}/deleted`);
    await box.ok(ONCE);
    for (using file of files) {
      file.writeSync(
        new TextEncoder().encode(" and theirs"),
      );
    }
    assert.deepEqual(trashed(box), [
      "deleted: ours and theirs",
      "replaced: ours and theirs",
    ]);
  },
);

for (const mode of ["mirror", "push"]) {
  Deno.test(`equal content is not written again, so two ${mode}s that face each other come to rest`, async () => {
    await using box = new Sandbox();
    writeTree(box.src, { "dir/small": "0", large: "0" });
    await watching(box, [...PAIR, "--mode", mode]);
    await watching(box, ["./copy", "./src", "--mode", mode]);
    writeTree(box.src, { "dir/small": "1", large: randomBytes(2 << 20) });
    const inodes = () =>
      ["dir/small", "large"].map((path) =>
        Deno.statSync(`${box.src}/${path}`).ino
      );
    const before = inodes();
    await untilSameTree(box.src, box.path("copy"), { mtimes: "none" });
    for (let round = 0; round < 2; round++) await flush(box);
    assert.deepEqual(
      [inodes(), Deno.readTextFileSync(`${box.src}/dir/small`)],
      [before, "1"],
    );
  });
}

Deno.test("a run that left strays alone does not answer for one that deletes them", async () => {
  for (
    const lenient of [["-D"], ["-D", "--yes"], ["--mode", "push", "--yes"]]
  ) {
    await using box = new Sandbox();
    writeTree(box.src, { a: "ours" });
    writeTree(box.path("copy"), manyFiles("theirs", 40));
    await box.ok([...ONCE, ...lenient]);
    const { code, output } = await box.run(ONCE);
    assert.match(output, /left alone what only .* has.* would delete 43/);
    assert.deepEqual([code, Object.keys(readFiles(box.path("copy"))).length], [
      3,
      41,
    ]);
    await box.ok([...ONCE, "--yes"]);
    assertSameTree(box.src, box.path("copy"));
  }
});

Deno.test("--yes does not cover a destination that is named later", async () => {
  await using box = new Sandbox();
  writeTree(box.root, {
    "src/a": "ours",
    "first/x": "theirs",
    "later/x": "theirs",
  });
  writeConfig(box.src, [box.path("first")]);
  box.start(["--yes"], { cwd: box.src });
  await untilText(box.path("first/a"), "ours");
  writeConfig(box.src, [box.path("first"), box.path("later")]);
  await until(async () => (await untilState(box, "halted", 1)).refused);
  assert.deepEqual(readFiles(box.path("later")), { x: "theirs" });
});

Deno.test("a root that was replaced is said to be, even by a copy of itself", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "ours" });
  await box.ok(ONCE);
  Deno.renameSync(box.path("copy"), box.path("old"));
  assert.match(
    (await box.ok(ONCE)).output,
    /copy was removed or replaced since the last sync/,
  );
  Deno.renameSync(box.path("copy"), box.path("older"));
  writeTree(box.path("copy"), { a: "ours", b: "theirs" });
  const { code, output } = await box.run(ONCE);
  assert.match(output, /copy was replaced by another folder/);
  assert.equal(code, 3);
});

Deno.test("an edit that a seal hides is kept all the same", async () => {
  await using box = new Sandbox();
  const names = ["deleted", "in place", "replaced"];
  const all = (text) => Object.fromEntries(names.map((name) => [name, text]));
  writeTree(box.src, all("ours"));
  await box.ok(ONCE);
  writeTree(box.path("copy"), all("edit"));
  // As if each edit had come between the rename and the stat that seals it.
  const ledgers = `${box.home}/.sicksync/ledgers`;
  const [{ name: key }] = Deno.readDirSync(ledgers);
  using ledger = new Ledger(`${ledgers}/${key}`, new AbortController().signal);
  await ledger.update(() => {
    for (const name of names) {
      const seal = sealOf(statOf(box.path("copy", name)));
      const baseline = baselineOf(ledger.root.children.get(name));
      ledger.put(ledger.root, name, recordOf({ ...baseline, there: seal }));
    }
  });
  assert.match((await box.ok(ONCE)).output, /up to date/);
  writeTree(box.src, all("a new version"));
  Deno.removeSync(`${box.src}/deleted`);
  await box.ok([...ONCE, "--in-place", "in place"]);
  assert.deepEqual(trashed(box), names.map((name) => `${name}: edit`));
});
