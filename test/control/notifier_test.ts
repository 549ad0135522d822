import assert from "node:assert/strict";
import type { DestinationState } from "../../lib/project/events.ts";
import { notifyCommand, TroubleWatch } from "../../lib/control/notifier.ts";

Deno.test("a lasting failure is told once, and so is its end; a blip is not", () => {
  const watch = new TroubleWatch();
  const states: DestinationState[] = [
    ...["offline", "watching"] as const,
    ...["offline", "offline", "connecting", "offline", "syncing"] as const,
    ...["watching", "watching"] as const,
  ];
  const told = states.flatMap((state) =>
    watch.look({
      alias: "web",
      source: "/",
      destinations: [{
        target: "dev1:web",
        state,
        pending: 0,
        lastError: null,
        lastLatencyMs: null,
        progress: null,
        refused: false,
      }],
    })
  );
  assert.deepEqual(told, ["dev1:web is offline", "dev1:web is back in sync"]);
});

Deno.test("a notification's text is never script or markup", () => {
  const text = '" & <b>\x1b';
  assert.equal(notifyCommand("darwin", "t", text).at(-1), '" & <b>\\x1b');
  assert.equal(
    notifyCommand("linux", "t", text).at(-1),
    '" &amp; &lt;b&gt;\\\\x1b',
  );
});
