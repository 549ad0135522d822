import assert from "node:assert/strict";
import { basename, relative } from "node:path";
import { placeFor } from "../../../lib/cli/trash/restore_place.ts";
import { Sandbox, writeTree } from "../../support/mod.ts";

Deno.test("a restored file goes beside whatever is in its way", async () => {
  await using box = new Sandbox();
  const long = "é".repeat(125);
  writeTree(box.src, {
    "d/a.txt": "",
    "d/a.restored-20300102-030405.txt": "",
    out: { link: box.home },
    ".git/hooks/": {},
    [long]: "",
  });
  const time = new Date(2030, 0, 2, 3, 4, 5).getTime();
  const place = (path: string) =>
    relative(box.src, placeFor(box.src, path, time));
  assert.equal(place("d/new/b"), "d/new/b");
  assert.equal(place("d/a.txt"), "d/a.restored-20300102-030405-2.txt");
  assert.equal(place("d"), "d.restored-20300102-030405");
  assert.equal(place("out/x"), "out.restored-20300102-030405/x");
  assert.equal(place(".git/hooks/x"), ".git.restored-20300102-030405/hooks/x");
  assert(new TextEncoder().encode(basename(place(long))).length <= 255);
});
