import assert from "node:assert/strict";
import {
  checkFolder,
  checkWatchLimit,
} from "../../../lib/cli/doctor/checks.ts";

Deno.test("the watch limit is judged against the folders", () => {
  const levels = [10, 5000, 9000].map((n) => checkWatchLimit(n, 8192).level);
  assert.deepEqual(levels, ["ok", "warning", "problem"]);
  assert.match(checkWatchLimit(9000, 8192).text, /sysctl/);
});

Deno.test("too little space is a problem for a new folder, and a warning for a used one", () => {
  const level = (exists: boolean, freeBytes: number) =>
    checkFolder({ path: "/x", exists, writable: true, freeBytes }, 1e9)[1]
      .level;
  assert.deepEqual(
    [level(false, 2e9), level(false, 5e8), level(true, 5e8), level(true, 0)],
    ["ok", "problem", "warning", "problem"],
  );
});
