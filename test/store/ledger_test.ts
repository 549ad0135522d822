import assert from "node:assert/strict";
import { Ledger } from "../../lib/store/ledger.ts";
import { folderRecord, recordAt } from "../../lib/store/records.ts";
import { encodeFrame } from "../../lib/wire/frames.ts";
import { Sandbox } from "../support/mod.ts";

const OWNER = {
  root: "/srv/web",
  rootIdentity: 1,
  source: "machine:/web",
  sourceIdentity: 2,
};
const HEADER = { format: "sicksync-ledger", version: 1, ...OWNER };
const leaf = (stamp) => ({ kind: "file", stamp, identity: 0, seal: stamp + 1 });
const open = (box) => new Ledger(box.src, new AbortController().signal);
const store = (box, ...values) =>
  Deno.writeFileSync(
    `${box.src}/ledger`,
    Uint8Array.from(values.flatMap((value) => [...encodeFrame(value)])),
  );
const change = (ledger, edit) => ledger.update(() => Promise.resolve(edit()));

Deno.test("a version 1 ledger opens whole", async () => {
  await using box = new Sandbox();
  store(
    box,
    HEADER,
    [
      0,
      "",
      3,
      "old",
      10,
      11,
      0o755,
      12,
      4,
      "out",
      13,
      0,
      "old",
      1,
      "a",
      20,
      21,
      22,
      2,
      "l",
      30,
      0,
      32,
      1,
      "x",
      1,
      1,
      1,
    ],
    [0, "old", 5, "x", 0, "", 6, "new", "old"],
  );
  using ledger = open(box);
  await ledger.refresh();
  assert.deepEqual(ledger.owner, OWNER);
  const children = new Map([["a", {
    kind: "file",
    stamp: 20,
    identity: 21,
    seal: 22,
  }], ["l", { kind: "link", stamp: 30, identity: 0, seal: 32 }]]);
  assert.deepEqual(
    ledger.root.children,
    new Map([["out", { kind: "left", stamp: 13 }], ["new", {
      ...folderRecord(10, 11, 0o755, 12),
      children,
    }]]),
  );
});

Deno.test("a ledger of a later version is refused and left as it is", async () => {
  await using box = new Sandbox();
  store(box, { ...HEADER, version: 2 });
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
  store(box, HEADER, [0, "", 1, "a", 1, 0, 2], [0, "", 99, "junk"], [
    0,
    "",
    1,
    "lost",
    1,
    0,
    2,
  ]);
  using ledger = open(box), later = open(box);
  await change(ledger, () => ledger.put(ledger.root, "b", leaf(5)));
  await later.refresh();
  assert.deepEqual([...later.root.children], [["a", leaf(1)], ["b", leaf(5)]]);
});
