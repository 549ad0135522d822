import assert from "node:assert/strict";
import { Arrivals, arrivalTime, beginBuild } from "../../lib/store/arrivals.ts";
import { Sandbox, writeTree } from "../support/mod.ts";

Deno.test("a file is stamped again if a build ends while it is on its way, and only then", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    during: { content: "", mtime: 1e12 },
    after: { content: "", mtime: 1e12 },
  });
  const arrivals = new Arrivals(box.src);
  const land = (name, stamp) => {
    const path = `${box.src}/${name}`;
    arrivals.note(path, Deno.statSync(path).ino, stamp, 0);
    return +Deno.statSync(path).mtime;
  };
  const build = beginBuild(box.src);
  const stamp = arrivalTime();
  build[Symbol.dispose]();
  assert(land("during", stamp) >= Math.floor(stamp));
  assert.equal(land("after", arrivalTime()), 1e12);
});
