import assert from "node:assert/strict";
import { LeafRecord } from "../../lib/store/leaf_record.ts";
import { Ledger } from "../../lib/store/ledger.ts";
import { folderRecord, recordAt } from "../../lib/store/records.ts";
import { encodeFrame } from "../../lib/wire/frames.ts";
import { Sandbox } from "../support/mod.ts";

const OWNER = {
  root: "/srv/web",
  rootIdentity: 1,
  source: "machine:/web",
  sourceIdentity: 2,
  coversStrays: true,
};
const HEADER = { format: "sicksync-ledger", version: 2, ...OWNER };
const leaf = (stamp) =>
  new LeafRecord({
    kind: "file",
    stamp,
    identity: 0,
    seal: stamp + 1,
    mode: 0o644,
    copyMode: 0o644,
    size: 3,
    hash: 4,
    isWritten: true,
  });
/** The row of `leaf(1)` after its name. */
const LEAF = [1, 0, 2, 0o644, 0o644, 3, 4, 1];
const open = (box) => new Ledger(box.src, new AbortController().signal);
const store = (box, ...values) =>
  Deno.writeFileSync(
    `${box.src}/ledger`,
    Uint8Array.from(values.flatMap((value) => [...encodeFrame(value)])),
  );
const change = (ledger, edit) => ledger.update(() => Promise.resolve(edit()));

function spell(folder, prefix = "") {
  return [
    ...[...folder.children].flatMap(([name, record]) =>
      record.kind === "folder"
        ? [`${prefix}${name}/`, ...spell(record, `${prefix}${name}/`)]
        : [
          `${record.kind} ${prefix}${name}${
            record.isWritten && record.seal ? "" : " (not ours)"
          }`,
        ]
    ),
    ...[...folder.marks?.keys() ?? []].map((name) => `marked ${prefix}${name}`),
  ].sort();
}

Deno.test("a ledger that version 3.0.0 wrote opens whole, and is migrated only when it is written to", async () => {
  await using box = new Sandbox();
  const path = `${box.src}/ledger`;
  const original = Deno.readFileSync(
    new URL("version1/ledger", import.meta.url),
  );
  Deno.writeFileSync(path, original);
  // What a migration that was killed leaves behind.
  Deno.writeFileSync(`${path}.new`, original.subarray(0, 50));
  using old = open(box), migrated = open(box);
  await old.refresh();
  assert.deepEqual(spell(old.root), [
    "dir/",
    "dir/sub/",
    "file .gitignore",
    "file a",
    "file new/x",
    "link link",
    "marked a.o",
    "new/",
  ]);
  assert.equal(old.owner.coversStrays, true);
  assert.deepEqual(Deno.readFileSync(path), original);

  await old.assign(old.owner);
  assert(Deno.readTextFileSync(path).includes("version\x02"));
  await migrated.refresh();
  assert.deepEqual([migrated.owner, migrated.root], [old.owner, old.root]);
});

Deno.test("a mark lies beside a baseline, and never erases it", async () => {
  await using box = new Sandbox();
  using ledger = open(box), later = open(box);
  await ledger.assign(OWNER);
  await change(ledger, () => {
    ledger.put(ledger.root, "dir", folderRecord({ stamp: 5 }));
    ledger.put(recordAt(ledger.root, "dir"), "dir/a", leaf(1));
    ledger.mark(ledger.root, "dir", 7);
  });
  await later.refresh();
  assert.deepEqual(spell(later.root), ["dir/", "file dir/a", "marked dir"]);
  await change(ledger, () => ledger.mark(ledger.root, "dir", null));
  await later.refresh();
  assert.deepEqual(spell(later.root), ["dir/", "file dir/a"]);
});

Deno.test("a ledger of a later version is refused and left as it is", async () => {
  await using box = new Sandbox();
  store(box, { ...HEADER, version: 3 });
  const before = Deno.readFileSync(`${box.src}/ledger`);
  using ledger = open(box);
  await assert.rejects(ledger.assign(OWNER), /newer sicksync/);
  assert.deepEqual(Deno.readFileSync(`${box.src}/ledger`), before);
});

Deno.test("two writers see each other's records, also across a compaction", async () => {
  await using box = new Sandbox();
  using first = open(box), second = open(box);
  await first.assign(OWNER);
  await second.assign(OWNER);
  await Promise.all([
    change(first, () => first.put(first.root, "a", leaf(1))),
    change(second, () => second.put(second.root, "b", leaf(2))),
  ]);
  await change(first, () => {
    for (let n = 0; n <= 20_000; n++) first.put(first.root, "a", leaf(n));
  });
  assert(Deno.statSync(`${box.src}/ledger`).size < 1000);
  assert.equal(await second.refresh(), true);
  assert.equal(await second.refresh(), false);
  assert.deepEqual([recordAt(second.root, "a"), recordAt(second.root, "b")], [
    leaf(20_000),
    leaf(2),
  ]);
});

Deno.test("what stands before damage is kept, and the next change mends the file", async () => {
  await using box = new Sandbox();
  store(box, HEADER, [0, "", 1, "a", ...LEAF], [0, "", 99, "junk"], [
    0,
    "",
    1,
    "lost",
    ...LEAF,
  ]);
  using ledger = open(box), later = open(box);
  await change(ledger, () => ledger.put(ledger.root, "b", leaf(5)));
  await later.refresh();
  assert.deepEqual([...later.root.children], [["a", leaf(1)], ["b", leaf(5)]]);
});
