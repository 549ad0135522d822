import assert from "node:assert/strict";
import fc from "fast-check";
import { parseJsonDocument } from "../../lib/config/json_document.ts";
import { withoutItem, withValue } from "../../lib/config/json_edit.ts";

const parse = (text: string) => parseJsonDocument("f", text);
const valueOf = (text: string) => JSON.parse(JSON.stringify(parse(text).value));

Deno.test("a comment stays on the line that it was written for", () => {
  const text = '{ "l": [\r\n\t1, // one\r\n\t// two\r\n\t2 // last\r\n] }';
  assert.equal(
    withValue(parse(text), ["l", 2], { a: 3 }),
    '{ "l": [\r\n\t1, // one\r\n\t// two\r\n\t2, // last\r\n\t{ "a": 3 }\r\n] }',
  );
  assert.equal(
    withoutItem(parse("[\n  1, // one\n  // two\n  2\n]"), [1]),
    "[\n  1 // one\n  // two\n]",
  );
  assert.equal(withValue(parse(text), ["l", 5], 0), null);
  assert.equal(withValue(parse(text), ["l", "key"], 0), null);
});

Deno.test("however a list is laid out, edits change the item and keep the comments", () => {
  const gap = fc.constantFrom("", " ", "\n", "\r\n  ", "/*c,]*/", " //c,]\n");
  const items = fc.array(fc.tuple(gap, gap), { maxLength: 4 });
  const comments = (text: string) => text.split("c,]").length;
  fc.assert(
    fc.property(items, gap, fc.boolean(), fc.nat(), (gaps, end, trails, n) => {
      const comma = trails && gaps.length > 0 ? "," : "";
      const text = `[${gaps.map(([a, b], at) => a + at + b)}${comma}${end}]`;
      const values = gaps.map((_, at) => at);
      const at = n % Math.max(1, values.length);
      const edits: [string, number[]][] = [
        [withValue(parse(text), [values.length], 9)!, [...values, 9]],
        [withoutItem(parse(text), [at]), values.toSpliced(at, 1)],
      ];
      for (const [edited, wanted] of edits) {
        assert.deepEqual(valueOf(edited), wanted);
        assert.equal(comments(edited), comments(text));
        if (comments(text) === 1 && !comma) JSON.parse(edited);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
