import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { childOf, isWithin } from "../../lib/tree/paths.ts";
import { glob, sample, tree } from "../filter/generated.ts";
import { plant } from "../filter/scan.ts";
import { Sandbox, testNeeding, writeTree } from "../support/mod.ts";
import { filesIn, git } from "./repository.ts";

// Against its manual, older git lets `a**/b` cross folders when nothing but plain text comes first. With
// core.ignoreCase, it has a capital letter after a backslash or in a class match nothing.
const rule = fc.oneof(
  fc.constantFrom("a", "b/", "/ab", "*.C", "A*", "!a", "!B", "a/b", "*/a"),
  glob(["", "", "!"]).filter((text) =>
    !/^[^*?[\\]*[^*?[\\/]\*\*/.test(text.replace(/^!/, "")) &&
    !/\\A|\[.*A/.test(text)
  ),
);
const rules = fc.array(rule, { minLength: 1, maxLength: 3 })
  .map((lines) => lines.join("\n"));
const repository = fc.record({
  entries: tree,
  ignoreFiles: fc.array(rules, { minLength: 3, maxLength: 3 }),
  exclude: rules,
  global: rules,
  ignoresCase: fc.boolean(),
  tracksEvery: fc.integer({ min: 2, max: 5 }),
});

/** Returns its folders, parents first. */
function build(box: Sandbox, top: string, plan): string[] {
  // Where case is ignored, git takes `A` and `a` for one file.
  const entries = new Map<string, boolean>(
    [...plan.entries].filter(([path]) =>
      !plan.ignoresCase || !path.includes("A")
    ),
  );
  plant(top, entries);
  git(box, top, "init", "-q");
  const folders = ["", ...entries.keys().filter((path) => entries.get(path))];
  folders.slice(0, 3).forEach((folder, at) =>
    writeTree(top, { [childOf(folder, ".gitignore")]: plan.ignoreFiles[at] })
  );
  writeTree(top, {
    ".git/info/exclude": plan.exclude,
    ".git/global": plan.global,
  });
  git(box, top, "config", "core.excludesFile", ".git/global");
  git(box, top, "config", "core.ignoreCase", String(plan.ignoresCase));
  const tracked = entries.keys().filter((path) => !entries.get(path))
    .filter((_, at) => at % plan.tracksEvery === 0);
  git(box, top, "--literal-pathspecs", "add", "-f", "--", ...tracked);
  return folders;
}

function listed(box: Sandbox, folder: string, which = "-co"): string[] {
  return git(box, folder, "ls-files", "-z", which, "--exclude-standard")
    .split("\0").slice(0, -1).sort();
}

testNeeding(
  ["git"],
  "generated repositories arrive as git lists them",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { ".gitignore": "a\n*.c\n" });
    git(box, box.src, "init", "-q");
    const expected = [".gitignore"];
    let overrides = 0;
    sample(repository, 40).forEach((plan, index) => {
      const top = join(box.src, `case${index}`);
      build(box, top, plan);
      expected.push(...listed(box, top).map((path) => `case${index}/${path}`));
      overrides += listed(box, top, "-ci").length;
    });
    await box.ok(["once", "--mode", "push", "./src", "./copy"]);
    assert.deepEqual(filesIn(box.path("copy")), expected.sort());
    assert(overrides > 20, `only ${overrides} tracked files are ignored`);
    const all = filesIn(box.src).filter((path) => !path.includes(".git/"));
    assert(all.length > expected.length + 50);

    const view = ["--ignore-gitignore", "git"];
    const asked = all.filter((_, at) => at % 12 === 0);
    const why = await box.ok(["why", "--json", ...view, ...asked], {
      cwd: box.src,
    });
    assert.deepEqual(
      why.stdout.trim().split("\n").map((line) => JSON.parse(line).synced),
      asked.map((path) => expected.includes(path)),
    );
    const doctor = await box.ok(["doctor", ...view, "./src", "./copy"]);
    assert.match(
      doctor.stdout.replaceAll(",", ""),
      RegExp(` has ${expected.length} files to sync`),
    );
  },
);

testNeeding(
  ["git"],
  "a folder of a generated repository arrives as git lists it",
  async () => {
    await using box = new Sandbox();
    let compared = 0;
    for (const [index, plan] of sample(repository, 12).entries()) {
      const top = box.path(`case${index}`);
      const folders = build(box, top, plan);
      const folder = folders[Math.min(1 + index % 3, folders.length - 1)];
      const source = join(top, folder);
      // Git names a folder that it ignores as a whole only while it tracks nothing in it.
      Deno.renameSync(join(top, ".git/index"), join(top, ".git/aside"));
      const isIgnored = git(
        box,
        top,
        "status",
        "-z",
        "--ignored=matching",
        "-uall",
      )
        .split("\0").some((line) =>
          line.startsWith("!! ") && isWithin(folder, line.slice(3, -1))
        );
      Deno.renameSync(join(top, ".git/aside"), join(top, ".git/index"));
      if (isIgnored) continue;
      const copy = box.path(`copy${index}`);
      await box.ok(["once", "--mode", "push", source, copy]);
      assert.deepEqual(
        existsSync(copy) ? filesIn(copy) : [],
        listed(box, source),
        JSON.stringify([folder, plan]),
      );
      compared++;
    }
    assert(compared >= 4, `only ${compared} sources were not ignored`);
  },
);
