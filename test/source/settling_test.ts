import assert from "node:assert/strict";
import { restNeeded, Settling } from "../../lib/source/settling.ts";

Deno.test("a closed save goes at once, and anything that may be half done waits", () => {
  const old = { kind: "file", size: 3000, mtime: 1 };
  const rest = (size, writer, more = {}) =>
    restNeeded({ size, mtime: 50, ctime: 50, ...more }, old, writer, 12);
  assert.equal(rest(3000, "closed"), 0);
  assert.equal(rest(3000, "open", { mtime: 1 }), 0, "a chmod");
  assert.equal(
    restNeeded({ size: 0, mtime: 50, ctime: 50 }, undefined, "closed", 12),
    0,
    "a new empty file",
  );
  assert(rest(0, "closed") >= 100, "the next save's truncation");
  assert(rest(4000, "open") >= 1000);
  assert(rest(0, "open") > rest(4000, "open"));
  assert(rest(3000, "unknown") > 12);
  assert(rest(5e6, "closed") >= 12, "a second write within the clock's step");
});

Deno.test("a file that is caught in its truncation, with its old times still, is held", () => {
  const old = { kind: "file", size: 3000, mtime: 1 };
  for (const hasWriter of [true, false, null]) {
    for (const ctime of [1, 5000]) {
      const settling = new Settling(4, { hasWriter: () => hasWriter });
      const stat = { kind: "file", mode: 0o644, ino: 1, mtime: 1, ctime };
      assert(settling.isSettled("other", { ...stat, size: 3000 }, old));
      assert(!settling.isSettled("saved", { ...stat, size: 0 }, old));
      settling.close();
    }
  }
});
