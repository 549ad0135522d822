import assert from "node:assert/strict";
import { SpentFiles } from "../../lib/store/spent.ts";
import { listTree, Sandbox, until, writeTree } from "../support/mod.ts";

Deno.test("replaced copies go by themselves or on request, and only so many bytes wait", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "", b: "", c: "" });
  using spent = new SpentFiles();
  assert(spent.take(`${box.src}/a`, 40 << 20));
  assert(!spent.take(`${box.src}/b`, 40 << 20));
  assert.deepEqual(listTree(box.src), ["a", "b", "c"]);
  spent.drop();
  assert.deepEqual(listTree(box.src), ["b", "c"]);
  assert(spent.take(`${box.src}/b`, 40 << 20));
  await until(() => listTree(box.src).length === 1);
});
