import assert from "node:assert/strict";
import { join } from "node:path";
import { Source, sourceRootStat } from "../../lib/source/source.ts";
import { Sandbox, testNeeding, writeTree } from "../support/mod.ts";
import { commitAll } from "./repository.ts";

async function scanned(path: string, gitView: boolean) {
  const stop = new AbortController();
  const notices: string[] = [];
  const rules = {
    excludes: [],
    rsyncRules: [],
    clsyncRules: [],
    useGitignore: true,
    gitView,
  };
  const source = new Source(
    {
      path,
      rules,
      followSymLinks: false,
      oneFileSystem: false,
      outputs: [],
      monitor: null,
    },
    sourceRootStat(path),
    stop.signal,
    {
      report: ({ message }) => notices.push(message),
      onLost: (error) => assert.fail(error),
    },
  );
  await source.ready;
  return { source, notices, [Symbol.dispose]: () => stop.abort() };
}

testNeeding(
  ["git"],
  "a source knows what it sends although git ignores it",
  async () => {
    await using box = new Sandbox({ seeded: false });
    writeTree(box.src, {
      ".gitignore": "secret*\ndeps/\nout/\n",
      "app/secret": "",
      "app/secret.sample": "",
      "app/deps/a": "",
      "app/deps/b/c": "",
      "out/secret": "",
    });
    commitAll(box, box.src, "app/secret.sample");
    using app = await scanned(join(box.src, "app"), false);
    assert.deepEqual(app.source.ignoredByGit(), {
      count: 3,
      examples: ["deps/", "secret"],
    });
    assert.equal(app.notices.length, 1);
    using out = await scanned(join(box.src, "out"), false);
    assert.deepEqual([out.source.ignoredByGit(), out.notices], [null, []]);
  },
);

testNeeding(["git"], "no deletion rests on git's earlier rules", async () => {
  await using box = new Sandbox({ seeded: false });
  commitAll(box, box.src);
  using scan = await scanned(box.src, true);
  const { source } = scan;
  assert.equal(source.judgeRemoval("built", false), "remove");
  writeTree(box.src, { ".git/info/exclude": "built\n" });
  source.refreshAbove(["built"]);
  assert.equal(source.judgeRemoval("built", false), "unsure");
  await source.catchUp(false);
  assert.equal(source.judgeRemoval("built", false), "keep");
});
