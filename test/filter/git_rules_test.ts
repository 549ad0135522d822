import assert from "node:assert/strict";
import fc from "fast-check";
import { childOf } from "../../lib/tree/paths.ts";
import { Sandbox, testNeeding, writeTree } from "../support/mod.ts";
import { glob, sample, tree } from "./generated.ts";
import { filterOf, kept, plant } from "./scan.ts";

// Against its manual, older git lets `a**/b` cross folders when nothing but plain text comes first.
const rule = glob(["", "", "!"])
  .filter((text) => !/^[^*?[\\]*[^*?[\\/]\*\*/.test(text.replace(/^!/, "")));
const ignoreFile = fc.tuple(
  fc.array(rule, { minLength: 1, maxLength: 5 }),
  fc.constantFrom("\n", "\r\n"),
).map(([rules, newline]) => rules.join(newline));

testNeeding(
  ["git"],
  "nested .gitignore files keep what git keeps",
  async () => {
    await using box = new Sandbox({ seeded: false });
    const files = fc.array(ignoreFile, { minLength: 3, maxLength: 3 });
    const filter = filterOf();
    const all = new Map<string, boolean>();
    const cases = sample(fc.tuple(tree, files), 200);
    cases.forEach(([entries, texts], index) => {
      const top = `case${index}`;
      all.set(top, true);
      for (const [path, isFolder] of entries) {
        all.set(`${top}/${path}`, isFolder);
      }
      plant(box.path("src", top), entries);
      const folders = [
        "",
        ...[...entries].filter(([, is]) => is).map(([p]) => p),
      ];
      folders.slice(0, 3).forEach((folder, at) => {
        const path = folder === "" ? top : `${top}/${folder}`;
        writeTree(box.src, { [childOf(path, ".gitignore")]: texts[at] });
        filter.setIgnoreFile(path, new TextEncoder().encode(texts[at]));
      });
    });
    const git = { program: "git", cwd: box.src };
    await box.ok(["init", "-q"], git);
    const { stdout } = await box.ok(
      [
        "-c",
        "core.ignorecase=false",
        "ls-files",
        "-z",
        "-o",
        "--exclude-standard",
      ],
      git,
    );
    const byGit = new Set(stdout.split("\0"));
    const ours = new Set(kept(filter, all));
    const paths = [...all].filter(([, isFolder]) => !isFolder).map(([p]) => p);
    for (const path of paths) {
      const [, texts] = cases[parseInt(path.slice(4))];
      assert.equal(
        ours.has(path),
        byGit.has(path),
        JSON.stringify([path, texts]),
      );
    }
    const share = paths.filter((path) => ours.has(path)).length / paths.length;
    assert(share > 0.2 && share < 0.9, `the rules keep ${share} of the files`);
  },
);
