import assert from "node:assert/strict";
import fc from "fast-check";
import { readRuleFile } from "../../lib/filter/rule_lines.ts";
import { listTree, Sandbox, testNeeding } from "../support/mod.ts";
import { glob, sample, tree } from "./generated.ts";
import { filterOf, kept, plant } from "./scan.ts";

const line = fc.oneof(
  { weight: 20, arbitrary: glob(["", "", "- ", "+ "]) },
  { weight: 1, arbitrary: fc.constantFrom("!", "", "; a", "# a", "+ */") },
);

testNeeding(["rsync"], "--exclude-from keeps what rsync keeps", async () => {
  await using box = new Sandbox({ seeded: false });
  const entries = new Map(
    sample(tree, 5).slice(0, 5).flatMap((one) => [...one]),
  );
  for (const path of entries.keys()) {
    const isParent = [...entries.keys()].some((p) => p.startsWith(`${path}/`));
    entries.set(path, isParent);
  }
  plant(box.src, entries);
  let narrowed = 0;
  const cases = sample(fc.array(line, { minLength: 1, maxLength: 4 }), 40);
  for (const [index, lines] of cases.entries()) {
    const [file, copy] = [box.path("rules"), box.path(`copy${index}`)];
    Deno.writeTextFileSync(file, lines.join("\n"));
    await box.ok(["-r", `--exclude-from=${file}`, "src/", copy], {
      program: "rsync",
    });
    const ours = kept(filterOf({ rsyncRules: readRuleFile(file)! }), entries);
    const theirs = listTree(copy).map((path) => path.replace(/\/$/, "")).sort();
    assert.deepEqual(ours, theirs, JSON.stringify(lines));
    Deno.removeSync(copy, { recursive: true });
    if (ours.length > 0 && ours.length < entries.size) narrowed++;
  }
  assert(narrowed > cases.length / 4, `only ${narrowed} cases tell anything`);
});
