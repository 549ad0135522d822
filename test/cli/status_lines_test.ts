import assert from "node:assert/strict";
import fc from "fast-check";
import { noPaint } from "../../lib/cli/colour.ts";
import { jsonText } from "../../lib/cli/json_text.ts";
import { widthOf } from "../../lib/cli/layout.ts";
import { statusLines } from "../../lib/cli/status_lines.ts";
import type { DestinationStatus } from "../../lib/project/events.ts";
import { printable } from "../../lib/system/printable.ts";

const progress = {
  work: "sync" as const,
  files: 5000,
  totalFiles: 20_000,
  bytes: 25e6,
  totalBytes: 100e6,
  startedAt: 0,
};

function lines(all: Partial<DestinationStatus>[], columns: number, rows = 20) {
  const destinations = all.map((some) => ({
    target: "dev1:web",
    state: "watching" as const,
    pending: 0,
    lastError: null,
    lastLatencyMs: 3.21,
    progress: null,
    refused: false,
    ...some,
  }));
  const project = { alias: "web", source: "/", destinations };
  return statusLines([project], { columns, rows }, 2000, noPaint);
}

Deno.test("a bar has files, bytes, rate and time left, also at 40 columns", () => {
  for (const columns of [79, 39]) {
    const text = lines([{ state: "syncing", progress }], columns).join("\n");
    for (
      const part of [
        "█░",
        "5,000/20,000 files",
        "25 MB/100 MB",
        "13 MB/s",
        "6.0 s left",
      ]
    ) {
      assert(text.includes(part), `${part} in\n${text}`);
    }
  }
});

Deno.test("on a full screen the destinations in trouble are shown first", () => {
  const shown = lines([{}, {}, {}, { state: "offline" }], 79, 3);
  assert.match(
    shown.join("\n"),
    /^.*offline.*\n.*watching +3\.2 ms\nand 2 more/,
  );
});

const anyText = fc.string({ unit: "binary", maxLength: 90 });

Deno.test("any text stays printable and within the screen", () => {
  fc.assert(
    fc.property(
      anyText,
      anyText,
      fc.integer({ min: 24, max: 120 }),
      (target, lastError, columns) => {
        for (const line of lines([{ target, lastError, progress }], columns)) {
          assert.equal(printable(line), line);
          assert(widthOf(line) <= columns, line);
        }
      },
    ),
    { seed: 1 },
  );
});

Deno.test("JSON is printable and loses nothing", () => {
  fc.assert(
    fc.property(anyText, (text) => {
      const value = `${text}\x7f\x9b\u2028`;
      assert.equal(printable(jsonText(value)), jsonText(value));
      assert.equal(JSON.parse(jsonText(value)), value);
    }),
    { seed: 1 },
  );
});
