import assert from "node:assert/strict";
import { pollInterval, Rescans } from "../../lib/watch/rescans.ts";
import { until } from "../support/until.ts";

Deno.test("polling rests longer when it works longer, and never works more than half the time", () => {
  assert.deepEqual([1, 200, 10_000, 60_000].map(pollInterval), [
    500,
    2000,
    30_000,
    60_000,
  ]);
});

Deno.test("requests merge, one made during a rescan gets another, and a failure is a warning", async () => {
  const heard: string[] = [];
  const rescans = new Rescans({
    changed() {},
    warn: (message) => heard.push(message),
    rescan() {
      if (heard.push("rescan") > 1) return Promise.reject(new Error("gone"));
      rescans.request();
      rescans.request();
      return Promise.resolve();
    },
  });
  rescans.request();
  rescans.request();
  assert.equal(heard.length, 0);
  await until(() => heard.length >= 3);
  rescans.close();
  assert.deepEqual(heard, [
    "rescan",
    "rescan",
    "Cannot scan for changes: gone",
  ]);
});
