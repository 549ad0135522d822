import assert from "node:assert/strict";
import fc from "fast-check";
import { ClsyncRuleError, ClsyncRules } from "../../lib/filter/clsync_rules.ts";
import { parentOf } from "../../lib/tree/paths.ts";
import { ACCOUNT, Sandbox, testNeeding } from "../support/mod.ts";
import { sample } from "./generated.ts";
import { patterns, plant } from "./scan.ts";

const ENTRIES = new Map(
  "a/ a/a a/b/ a/b/ab a/b/é a/a.c ab/ ab/1 ab/a-b b aab A a)"
    .split(" ").map((path) => [path.replace(/\/$/, ""), path.endsWith("/")]),
);

const VALID = "a a b ab . / ^ $ (a|b) (ab)* [ab] [^a] []a] [a-] [[:upper:]] " +
  "[[.a.]-b] [[=a=]] [\\.] \\. \\w \\W \\b \\< \\> é () a{2} .{1,2} b{,1} a+ b? .*";
const RISKY =
  "( ) | * + ? { {1} {2,1} {x} {} [ [a [b-a] [a-b-c] [[:no:]] [[.ab.]] \\";

const expression = fc.array(
  fc.oneof(
    { weight: 10, arbitrary: fc.constantFrom(...VALID.split(" ")) },
    { weight: 1, arbitrary: fc.constantFrom(...RISKY.split(" ")) },
  ),
  { minLength: 1, maxLength: 3 },
).map((parts) => parts.join(""));
const rule = fc.tuple(
  fc.constantFrom("+", "-", "-"),
  fc.constantFrom(..."fffdwWms**"),
  expression,
).map((parts) => parts.join(""));

/** The exit code, and what a first sync hands to the handler. */
function predict(lines: string[]) {
  try {
    const rules = new ClsyncRules(patterns(...lines));
    const walked = new Set<string>();
    const synced = [];
    for (const [path, isFolder] of [["", true] as const, ...ENTRIES]) {
      if (path !== "" && !walked.has(parentOf(path))) continue;
      const { walk, sync } = rules.permissions(path, isFolder);
      if (walk) walked.add(path);
      if (sync) synced.push(path);
    }
    return { code: 0, synced: synced.sort() };
  } catch (error) {
    if (!(error instanceof ClsyncRuleError)) throw error;
    return { code: error.code, synced: [] };
  }
}

/** Checks each set of rules against clsync, and returns how many different outcomes there were. */
async function compareWithClsync(ruleSets: string[][]): Promise<number> {
  await using box = new Sandbox({ seeded: false });
  plant(box.src, ENTRIES);
  const outcomes = new Set();
  for (const lines of ruleSets) {
    Deno.writeTextFileSync(box.path("rules"), `${lines.join("\n")}\n`);
    const { code, stdout } = await box.run([
      ...ACCOUNT === "root" ? ["-u0", "-g0"] : [],
      ...["-Msimple", "-W", box.src, "-S/bin/echo", "-R", box.path("rules")],
      ...["--only-initialsync", "--", "%INCLUDE-LIST%"],
    ], { program: "clsync" });
    const synced = stdout.split("\n").filter((line) => line.startsWith(box.src))
      .map((line) => line.slice(box.src.length + 1)).sort();
    assert.deepEqual(predict(lines), { code, synced }, JSON.stringify(lines));
    outcomes.add(`${code} ${synced}`);
  }
  return outcomes.size;
}

testNeeding(["clsync"], "rules select what clsync selects", async () => {
  const outcomes = await compareWithClsync(
    sample(fc.array(rule, { minLength: 1, maxLength: 3 }), 60),
  );
  assert(outcomes > 15, `only ${outcomes} outcomes`);
});

testNeeding(
  ["clsync"],
  "back-references select what they do in clsync",
  async () => {
    const expressions = String
      .raw`(a)\1 ^(.*)/\1$ ^([^/]+)/.*\1$ (.)(.)/\1-\2 ((a)|b)/\2 (a|b)+/\1$
    ^(x)?a\1 ^(x?)a\1$ (.)\1{1}b \<(\w)\>.*\<\1\> (a)(b|\1) (a\1) (a)|b\1 ((a)|b)\2 \1(a)`;
    const outcomes = await compareWithClsync(
      expressions.split(/\s+/).map((text) => ["+W", `+*${text}`, "-*"]),
    );
    assert(outcomes > 7, `only ${outcomes} outcomes`);
  },
);

Deno.test("back-references that take too long are an error, and only where their rule decides", () => {
  const rules = new ClsyncRules(
    patterns("+f^safe", String.raw`-f(a*)(a*)(a*)b\1\2\3c`),
  );
  const hard = `${"a".repeat(200)}bxc`;
  assert(!rules.permissions("aabaac", false).sync);
  assert(rules.permissions(`safe${hard}`, false).sync);
  assert(rules.permissions("a".repeat(4000), false).sync);
  assert.throws(
    () => rules.permissions(hard, false),
    /rules:2: .*more than 1000000 steps/,
  );
});

Deno.test("each letter decides its own permissions, and only for its kind", () => {
  const denied = (letter: string, isFolder: boolean) =>
    Object.entries(
      new ClsyncRules(patterns(`-${letter}^x$`)).permissions("x", isFolder),
    ).filter(([, granted]) => !granted).map(([name]) => name).join();
  assert.deepEqual([..."*fdWwms"].map((letter) => denied(letter, true)), [
    "walk,monitor,sync",
    "",
    "walk,monitor,sync",
    "walk,monitor",
    "walk",
    "monitor",
    "sync",
  ]);
  assert.deepEqual([..."*fdWwms"].filter((letter) => denied(letter, false)), [
    "*",
    "f",
  ]);
});

Deno.test("a rule that cannot be used is refused with its line", () => {
  for (
    const [text, message] of [
      ["f", /rules:2: the rule has no \+ or -/],
      ["-f(a)\\2", /rules:2: .*back-reference has no closed group/],
      ["-f((a{999}){999}){999}", /too large/],
      [`-f${"(".repeat(100_000)}`, /too deeply nested/],
      [`-fa${"*".repeat(100_000)}`, /too deeply nested/],
      [`-fa${"?".repeat(100_000)}{0}`, /too deeply nested/],
    ] as const
  ) assert.throws(() => new ClsyncRules(patterns("+f", text)), message);
  assert.deepEqual(new ClsyncRules(patterns("-xa")).skipped, patterns("-xa"));
});
