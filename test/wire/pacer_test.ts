import assert from "node:assert/strict";
import { Pacer } from "../../lib/wire/pacer.ts";

/** Sends as fast as the pacer allows over a simulated link, in simulated milliseconds. */
function simulate({ roundTrip, rate, diskRate = Infinity, hitch = 0 }) {
  const pacer = new Pacer();
  pacer.noteRoundTrip(roundTrip);
  const flights = [];
  let everCompressed = false;
  let [now, linkFree, diskFree, busy, delivered, longestQueue] = [
    0,
    0,
    0,
    0,
    0,
    0,
  ];
  diskFree = hitch;
  while (now < 20_000) {
    while (pacer.hasRoom(false)) {
      const size = pacer.batchBytes;
      pacer.sent(size, now);
      linkFree = Math.max(now, linkFree) + size / rate;
      diskFree = Math.max(linkFree + roundTrip / 2, diskFree) + size / diskRate;
      flights.push({
        size,
        busy: busy += size / diskRate,
        at: diskFree + roundTrip / 2,
      });
      if (now > 10_000) longestQueue = Math.max(longestQueue, linkFree - now);
    }
    const flight = flights.shift();
    pacer.confirmed(flight.size, flight.busy, now = flight.at);
    delivered += flight.size;
    everCompressed ||= pacer.level > 0;
  }
  return {
    use: delivered / now / Math.min(rate, diskRate),
    longestQueue,
    level: pacer.level,
    everCompressed,
  };
}

Deno.test("a slow link is kept full, with a short queue, and is compressed", () => {
  const { use, longestQueue, level } = simulate({ roundTrip: 40, rate: 2500 });
  assert(use > 0.95 && longestQueue < 200, `${use}, ${longestQueue}`);
  assert(level > 3);
});

Deno.test("a long fast link is filled, and not compressed", () => {
  const { use, level } = simulate({ roundTrip: 30, rate: 100_000 });
  assert(use > 0.9, `${use}`);
  assert.equal(level, 0);
});

Deno.test("a slow disk is not taken for a slow link, and a near slow link is noticed", () => {
  assert.equal(
    simulate({ roundTrip: 1, rate: 300_000, diskRate: 10_000 }).level,
    0,
  );
  const { level, longestQueue } = simulate({ roundTrip: 1, rate: 2500 });
  assert(level > 3 && longestQueue < 200, `${level}, ${longestQueue}`);
});

Deno.test("a receiver that is slow to begin is not taken for a slow link", () => {
  const link = { roundTrip: 1, rate: 300_000, diskRate: 50_000, hitch: 200 };
  assert(!simulate(link).everCompressed);
});

Deno.test("what is in flight is bounded before compression, however well it shrinks", () => {
  for (const [roundTrip, ratio] of [[1, 22], [40, 22], [1, 5000], [40, 5000]]) {
    const pacer = new Pacer();
    pacer.noteRoundTrip(roundTrip);
    // The pacer believes in a high ratio only by degrees.
    for (let n = 0; n < 13; n++) pacer.noteSizes(1 << 20, (1 << 20) / ratio);
    let raw = 0;
    while (pacer.hasRoom(false)) {
      const size = pacer.batchBytes;
      pacer.noteSizes(size, size / ratio);
      pacer.sent(size / ratio, 0);
      raw += size;
    }
    assert(raw > 4 << 20 && raw <= 10 << 20, `${roundTrip}, ${ratio}: ${raw}`);
  }
});
