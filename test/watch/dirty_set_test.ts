import assert from "node:assert/strict";
import { DirtySet } from "../../lib/watch/dirty_set.ts";

Deno.test("the last hint wins, masks add up, and taking empties the set", () => {
  const set = new DirtySet();
  set.add("a", "writing", 2);
  set.add("b", "done", 4);
  set.add("a", "done", 8);
  set.add("c", "done", 4);
  assert.deepEqual(set.remove("c"), { hint: "done", mask: 4 });
  assert.deepEqual([set.size, set.has("a"), set.has("c")], [2, true, false]);
  assert.deepEqual([...set.take()], [
    ["a", { hint: "done", mask: 10 }],
    ["b", { hint: "done", mask: 4 }],
  ]);
  assert.equal(set.size, 0);
});
