import assert from "node:assert/strict";
import fc from "fast-check";
import { diff } from "../../lib/sync/diff.ts";
import { digestOf } from "../../lib/tree/entry.ts";

const file = (stamp, size = 5) => ({
  kind: "file",
  mode: 0o644,
  size,
  mtime: 0,
  stamp,
  identity: 0,
});
const folder = (stamp, children = []) => ({
  kind: "folder",
  mode: 0o755,
  mtime: 0,
  stamp,
  identity: 1,
  children: new Map(children),
  opaque: false,
  digest: 0,
});
const found = (entry, more = {}) => ({
  ...entry,
  digest: entry.kind === "folder" ? digestOf(entry) : 0,
  left: null,
  ...more,
});

Deno.test("each kind of difference has its step", () => {
  const full = folder(7, [["a", file(1)]]);
  const cases = [
    [file(1), null, ["create"]],
    [file(1), found(file(1)), []],
    [file(1), found(file(2, 6)), ["update"]],
    [file(1), found(file(0)), ["examine"]],
    [file(1), found(full), ["replace"]],
    [full, found(file(7)), ["replace"]],
    [full, found(full), []],
    [full, found(full, { stamp: 0 }), ["restamp"]],
    [full, found(folder(7)), ["descend"]],
    [{ ...full, opaque: true }, found(folder(7)), []],
  ];
  for (const [entry, there, steps] of cases) {
    assert.deepEqual(diff(entry, there, false), steps);
  }
  assert.deepEqual(diff(file(1), found(file(1)), true), ["examine"]);
  assert.deepEqual(diff(full, found(full), true), ["descend"]);
});

Deno.test("two folders are descended into exactly when something below differs, in whatever order it was found", () => {
  // Few names and stamps, so that equal and nearly equal trees are common.
  const { tree } = fc.letrec((tie) => ({
    tree: fc.dictionary(
      fc.constantFrom("a", "b", "ab"),
      fc.oneof({ maxDepth: 2 }, fc.integer({ min: 1, max: 2 }), tie("tree")),
      { maxKeys: 2 },
    ),
  }));
  const build = (node, order) =>
    typeof node === "number" ? file(node) : folder(
      1,
      Object.keys(node).sort(order).map((
        name,
      ) => [name, build(node[name], order)]),
    );
  const spell = (node) =>
    typeof node === "number"
      ? node
      : `(${
        Object.keys(node).sort().map((name) => `${name}=${spell(node[name])}`)
      })`;
  fc.assert(
    fc.property(tree, tree, fc.boolean(), (ours, other, isCopy) => {
      const theirs = isCopy ? ours : other;
      const steps = diff(
        build(ours),
        found(build(theirs, (a, b) => b.localeCompare(a))),
        false,
      );
      assert.deepEqual(steps, spell(ours) === spell(theirs) ? [] : ["descend"]);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
