import assert from "node:assert/strict";
import { ChangeStream } from "../../lib/project/change_stream.ts";

/** The times at which an action would start, when `changesAt` gives what lands every 10 ms for `ms`. */
function runs(ms, changesAt) {
  const stream = new ChangeStream();
  const times = [];
  let isDue = false;
  for (let now = 0; now < ms + 1000; now += 10) {
    const changes = now < ms ? changesAt(now) : [];
    for (const [path, change] of changes) stream.note(path, change, now);
    if (changes.length > 0) stream.noteBatchLanded();
    isDue ||= changes.length > 0;
    if (!isDue || stream.wait(now) > 0) continue;
    times.push(now);
    isDue = false;
  }
  return times;
}

Deno.test("saves run the action at once", () => {
  assert.deepEqual(
    runs(3000, (now) => now % 1000 === 0 ? [[`f${now}`, "update"]] : []),
    [0, 1000, 2000],
  );
});

Deno.test("a steady rewrite of 500 files runs it at the start and after the end", () => {
  assert.deepEqual(runs(5000, (now) => [[`f${now}`, "update"]]), [0, 5390]);
});

Deno.test("a log and temporary files never hold it back for long", () => {
  const churn = (
    now,
  ) => [
    ["log", "update"],
    [`t${now}`, "create"],
    ...now >= 50 ? [[`t${now - 50}`, "delete"]] : [],
  ];
  const times = runs(20_000, churn);
  assert(
    times.every((time, at) => time - (times[at - 1] ?? 0) < 1000) &&
      times.at(-1) >= 19_990,
    times.join(),
  );
});
