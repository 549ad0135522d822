import assert from "node:assert/strict";
import fc from "fast-check";
import { ClsyncRules } from "../../lib/filter/clsync_rules.ts";
import { patternFor } from "../../lib/filter/glob.ts";
import { UserError } from "../../lib/system/errors.ts";
import { randomBytes } from "../support/mod.ts";
import { ROUNDS, SEED } from "./generated.ts";
import { filterOf, patterns } from "./scan.ts";

const RUN = { seed: SEED, numRuns: 1000 * ROUNDS };
const noise = fc.string({
  unit: fc.oneof(
    fc.constantFrom(
      ..."ab/*?[]!^-\\:.=(){},|+$019 #\0\r",
      "[:alpha:]",
      "\ud800",
    ),
    fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
  ),
  maxLength: 24,
});

Deno.test("patterns that a backtracking matcher would never finish", () => {
  const path = `${"a/".repeat(500)}${"a".repeat(250)}`;
  const globs = patterns(`${"*a".repeat(60)}b`, `${"**/a/".repeat(60)}b`);
  const filter = filterOf({
    excludes: globs,
    rsyncRules: globs,
    clsyncRules: patterns("-f(a*)*(a|aa)+b", "-f^(.*a){40}b"),
  });
  assert.equal(filter.excludes(path, false), false);
  assert.equal(filter.excludes(`${path}b`, false), true);
});

Deno.test("too many wildcards are refused, and as many plain names are not", () => {
  const lines = (start: string) =>
    new TextEncoder().encode(
      Array.from({ length: 10_000 }, (_, at) => `${start}name${at}`).join("\n"),
    );
  const filter = filterOf();
  filter.setIgnoreFile("", lines("/"));
  assert.throws(
    () => filter.setIgnoreFile("", lines("*")),
    /too many patterns/,
  );
  assert(filter.excludes("name9999", false));
});

Deno.test("answers stay right when the table overflows and is forgotten", () => {
  // It takes 65,536 states to know the last 16 letters.
  const rules = new ClsyncRules(patterns("-fa.{15}$"));
  for (let seed = 1; seed <= 300; seed++) {
    const path = Array.from(randomBytes(100, seed), (b) => "ab"[b & 1]).join(
      "",
    );
    assert.equal(rules.permissions(path, false).sync, path.at(-16) !== "a");
  }
});

Deno.test("any text is a rule or a UserError, in every syntax", () => {
  fc.assert(
    fc.property(noise, noise, fc.boolean(), (text, path, isFolder) => {
      const filter = filterOf({
        excludes: patterns(text),
        rsyncRules: patterns(text),
      });
      filter.setIgnoreFile("", new TextEncoder().encode(text));
      assert.equal(
        filter.excludes(path, isFolder),
        filter.explain(path, isFolder)?.excluded ?? false,
      );
      try {
        new ClsyncRules(patterns(`-*${text}`)).permissions(path, isFolder);
      } catch (error) {
        assert(error instanceof UserError, String(error));
      }
    }),
    RUN,
  );
});

Deno.test("the pattern for a name matches it, and no longer name", () => {
  fc.assert(
    fc.property(noise.filter((name) => /^[^/]+$/.test(name)), (name) => {
      const filter = filterOf({ excludes: patterns(patternFor(`x/${name}`)) });
      assert.equal(filter.explain(`x/${name}`, false)?.rule.file, "rules");
      assert.notEqual(filter.explain(`x/${name}a`, false)?.rule.file, "rules");
    }),
    RUN,
  );
});
