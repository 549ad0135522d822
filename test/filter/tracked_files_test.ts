import assert from "node:assert/strict";
import fc from "fast-check";
import {
  EXACT_SPELLING,
  TrackedPaths,
} from "../../lib/filter/tracked_paths.ts";
import { glob, sample, tree } from "./generated.ts";
import { filterOf, kept, patterns } from "./scan.ts";

const bytes = (text: string) => new TextEncoder().encode(text);

function tracking(paths: string[], outerRules = []) {
  const tracked = new TrackedPaths([...paths], EXACT_SPELLING);
  return { outerRules, ignoresCase: false, tracked };
}

Deno.test("tracking outranks git's rules and editors' litter, but not the user's rules", () => {
  const filter = filterOf({
    excludes: patterns("mine", "!keep"),
    rsyncRules: patterns("by-rsync"),
    clsyncRules: patterns("-fby-clsync"),
  });
  filter.setIgnoreFile("", bytes("out/\n*.log"));
  const synced = ["a.log", "a~", ".DS_Store", "out/a"];
  const held = [
    "mine",
    "by-rsync",
    "by-clsync",
    ".dirsync",
    ".sicksync-config.json",
  ]
    .flatMap((name) => [name, `out/${name}`]);
  filter.setRepository("", tracking([...synced, ...held]));
  const files = [...synced, ...held, "b.log", "b~", "out/b", "out/keep"];
  const entries = new Map([
    ["out", true],
    ...files.map((path) => [path, false]),
  ]);
  assert.deepEqual(kept(filter, entries), [...synced, "out"].sort());
});

Deno.test("the fingerprint changes only where git changes a verdict", () => {
  const filter = filterOf({ gitView: true });
  filter.setIgnoreFile("", bytes("*.log\nbuild/"));
  const plain = filter.fingerprint();
  filter.setRepository("", tracking(["a", "build"]));
  assert.equal(filter.setRepository("", tracking(["b", "build"])), false);
  assert.equal(filter.fingerprint(), plain);
  assert.equal(filter.setRepository("", tracking(["b", "x.log"])), true);
  assert.notEqual(filter.fingerprint(), plain);
  filter.setRepository(
    "",
    tracking(["b"], [{ lead: "", lines: patterns("c") }]),
  );
  assert.notEqual(filter.fingerprint(), plain);
  filter.setRepository("", tracking(["b"]));
  assert.equal(filter.fingerprint(), plain);
});

Deno.test("verdicts and fingerprint do not depend on the order of changes", () => {
  const rules = fc.array(glob(["", "", "!"]), { maxLength: 4 });
  const step = fc.tuple(
    fc.constantFrom("", "a", "b", "a/b"),
    rules,
    fc.integer({ min: 1, max: 4 }),
  );
  const histories = fc.tuple(
    tree,
    fc.array(step, { minLength: 4, maxLength: 6 }),
  );
  for (const [entries, steps] of sample(histories, 60)) {
    const files = [...entries.keys().filter((path) => !entries.get(path))];
    const [live, fresh] = [1, 2].map(() => filterOf({ gitView: true }));
    let repository;
    for (const [folder, lines, every] of steps) {
      repository = tracking(files.filter((_, at) => at % every === 0));
      live.setIgnoreFile(folder, bytes(lines.join("\n")));
      fresh.setIgnoreFile(folder, bytes(lines.join("\n")));
      live.setRepository("", repository);
      live.fingerprint();
    }
    fresh.setRepository("", repository);
    assert.equal(live.fingerprint(), fresh.fingerprint());
    assert.deepEqual(kept(live, entries), kept(fresh, entries));
  }
});
