import assert from "node:assert/strict";
import { Flood } from "../../lib/source/flood.ts";

Deno.test("steady saves are never delayed; a burst is gathered until it ends", () => {
  const flood = new Flood();
  let now = 0;
  for (; now < 10_000; now += 2) {
    flood.note(now);
    assert.equal(flood.delay(now), 0);
  }
  for (let n = 0; n < 300; n++) flood.note(now += 1);
  assert(flood.delay(now + 50) > 0);
  assert.equal(flood.delay(now + 100), 0);
  flood.note(now + 1000);
  assert.equal(flood.delay(now + 1000), 0);
});
