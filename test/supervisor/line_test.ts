import assert from "node:assert/strict";
import { Line, MAX_MESSAGE } from "../../lib/supervisor/line.ts";
import { requestSchema } from "../../lib/supervisor/messages.ts";

function lineOf(...pieces: string[]) {
  const read = () => {
    const piece = pieces.shift();
    return Promise.resolve(piece ? new TextEncoder().encode(piece) : null);
  };
  const stream = { read, write: () => Promise.resolve(), close() {} };
  return new Line(stream, requestSchema);
}

Deno.test("messages are read whole, however they are cut", async () => {
  const line = lineOf(
    '{"version":1,"type":"can',
    'cel","id":1}\n{"version":1,"type":"cancel","id":2}\n{"ver',
  );
  assert.deepEqual(await line.receive(), { type: "cancel", id: 1 });
  assert.deepEqual(await line.receive(), { type: "cancel", id: 2 });
  assert.equal(await line.receive(), null);
});

Deno.test("what is malformed, too long or of another version is refused", async () => {
  const cases: [string, RegExp][] = [
    ["nonsense\n", /malformed/],
    ['{"type":"cancel","id":1}\n', /malformed/],
    ['{"version":1,"type":"order","id":1,"order":"dance"}\n', /malformed/],
    ['{"version":3,"type":"cancel","id":1}\n', /version 3/],
    ["[".repeat(MAX_MESSAGE + 1), /too long/],
  ];
  for (const [text, wanted] of cases) {
    await assert.rejects(lineOf(text).receive(), wanted);
  }
});
