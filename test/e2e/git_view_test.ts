import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { commitAll, filesIn, git } from "../git/repository.ts";
import {
  readFiles,
  Sandbox,
  testNeeding,
  until,
  which,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { Terminal } from "../support/terminal.ts";

const GIT_VIEW = ["--ignore-gitignore", "git"];

/** Starts a client. `flushed` gives the files of the copy after a flush. */
async function watching(box: Sandbox, source: string, flags = GIT_VIEW) {
  const copy = box.path("copy");
  const client = box.start([...flags, source, copy]);
  await client.waitFor("watching");
  const flushed = async () => {
    await box.ok(["flush"], { cwd: source });
    return filesIn(copy);
  };
  return { client, copy, flushed };
}

testNeeding(["git"], "the copy follows the index", async () => {
  await using box = new Sandbox();
  const run = (...args: string[]) => git(box, box.src, ...args);
  writeTree(box.src, { ".gitignore": "out/\n", "out/a": "1", "out/b": "1" });
  commitAll(box, box.src);
  run("branch", "plain");
  const { copy, flushed } = await watching(box, box.src, []);

  run("add", "-f", "out/a");
  await until(() => existsSync(join(copy, "out/a")));
  run("commit", "-qm", "two");
  writeTree(copy, { "out/built": "" });
  assert.deepEqual(await flushed(), [".gitignore", "out/a", "out/built"]);

  run("checkout", "-q", "plain");
  assert.deepEqual(await flushed(), [".gitignore", "out/built"]);
  writeTree(box.src, { "out/a": "untracked now" });
  assert.deepEqual(await flushed(), [".gitignore", "out/built"]);

  run("checkout", "-q", "-");
  assert.deepEqual(await flushed(), [".gitignore", "out/a", "out/built"]);
  run("rm", "-q", "--cached", "out/a");
  writeTree(box.src, { "out/a": "private" });
  await flushed();
  assert.equal(readFiles(copy)["out/a"], "1");
});

testNeeding(
  ["git"],
  "a rule from outside the source holds for a file written straight after it",
  async () => {
    await using box = new Sandbox();
    const app = join(box.src, "app");
    writeTree(box.src, { "app/main": "", ".gitignore": "above\n" });
    const { flushed } = await watching(box, app);
    const steps = {
      above: () => git(box, box.src, "init", "-q"),
      edited: () =>
        writeTree(box.src, { ".gitignore": "above\n/app/edited\n" }),
      info: () => writeTree(box.src, { ".git/info/exclude": "info\n" }),
      ABOVE: () => git(box, app, "config", "core.ignoreCase", "true"),
      global: () => writeTree(box.home, { ".config/git/ignore": "global\n" }),
      named: () => {
        writeTree(box.home, { rules: "global\nnamed\n" });
        git(box, app, "config", "--global", "core.excludesFile", "~/rules");
      },
    };
    for (const [name, addRule] of Object.entries(steps)) {
      addRule();
      writeTree(app, { [name]: "", main: name });
      await until(() => readFiles(box.path("copy")).main === name);
    }
    assert.deepEqual(await flushed(), ["main"]);
    Deno.removeSync(join(box.src, ".git/info/exclude"));
    assert.deepEqual(await flushed(), ["info", "main"]);
  },
);

testNeeding(
  ["git"],
  "worktrees, submodules and new repositories have their own rules",
  async () => {
    await using box = new Sandbox();
    const [library, tree] = [box.path("library"), box.path("tree")];
    writeTree(library, { ".gitignore": "*.o\n", "kept.o": "", "a.log": "" });
    commitAll(box, library, "kept.o");
    writeTree(box.src, { ".gitignore": "*.log\nvendor/\n" });
    commitAll(box, box.src);
    writeTree(box.src, { ".git/info/exclude": "shared\n" });
    git(box, box.src, "worktree", "add", "-q", tree);
    writeTree(tree, { shared: "", "vendor/other": "", "inner/b.log": "" });
    const { copy, flushed } = await watching(box, tree);
    assert.deepEqual(filesIn(copy), [".gitignore"]);

    git(box, tree, "submodule", "add", "-q", "-f", library, "vendor/lib");
    writeTree(tree, { "vendor/lib/new.log": "", "vendor/lib/new.o": "" });
    git(box, join(tree, "inner"), "init", "-q");
    const inLibrary = [".gitignore", "a.log", "kept.o", "new.log"];
    assert.deepEqual(await flushed(), [
      ".gitignore",
      ".gitmodules",
      "inner/b.log",
      ...inLibrary.map((name) => `vendor/lib/${name}`),
    ]);

    Deno.removeSync(join(tree, "vendor/lib/kept.o"));
    assert(!(await flushed()).includes("vendor/lib/kept.o"));
    writeTree(copy, { "vendor/lib/built.o": "" });
    Deno.removeSync(join(tree, "vendor/lib"), { recursive: true });
    Deno.removeSync(join(tree, "inner"), { recursive: true });
    assert.deepEqual(await flushed(), [
      ".gitignore",
      ".gitmodules",
      "vendor/lib/built.o",
    ]);
  },
);

testNeeding(
  ["git"],
  "with true, what git ignores is named before it is sent",
  async () => {
    await using box = new Sandbox();
    const app = join(box.src, "app");
    writeTree(box.src, {
      ".gitignore": ".env*\n",
      "app/.env": "",
      "app/a": "",
    });
    commitAll(box, box.src);
    const { client, flushed } = await watching(box, app, []);
    await client.waitFor(/git ignores: \.env\. .*--ignore-gitignore git/);
    writeTree(app, { ".env": "again", ".env.local": "" });
    await client.waitFor("git ignores: .env.local.");
    assert.deepEqual(await flushed(), [".env", ".env.local", "a"]);
    assert.equal(client.output.match(/git ignores/g).length, 2);
  },
);

testNeeding(["git"], "a source that git ignores is still sent", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { ".gitignore": "dist/\n*.js\n", "dist/web/a.js": "" });
  commitAll(box, box.src);
  await box.ok(["once", ...GIT_VIEW, "./src/dist/web", "./copy"]);
  assert.deepEqual(filesIn(box.path("copy")), ["a.js"]);
});

testNeeding(["git"], "why names the rule and the tracking", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    ".gitignore": ".env\n",
    "app/.gitignore": "lib/\n",
    "app/lib/x/a": "",
  });
  commitAll(box, box.src, "app/lib/x/a");
  const why = async (...args: string[]) =>
    (await box.ok(["why", ...args], { cwd: join(box.src, "app") })).stdout;
  const above = `".env" (${Deno.realPathSync(box.src)}/.gitignore:1)`;
  assert.equal(
    await why(...GIT_VIEW, "lib/x/a", "lib/x/b", ".env"),
    'lib/x/a is synced: git tracks it, which outranks "lib/" (.gitignore:1)\n' +
      'lib/x/b would not be synced: its folder lib is excluded by "lib/" (.gitignore:1)\n' +
      `.env would not be synced: excluded by ${above}\n`,
  );
  const json = JSON.parse(await why("--json", "--mode", "mirror", ".env"));
  assert.deepEqual([json.synced, json.tracked, json.ignoredByGit.text], [
    true,
    false,
    ".env",
  ]);
});

testNeeding(
  ["git"],
  "git is run only in a repository, and runs nothing itself",
  async () => {
    await using box = new Sandbox();
    const [calls, ran, hook] = ["calls", "ran", "hook"].map((name) =>
      box.path(name)
    );
    writeTree(box.src, { ".gitignore": "*.log\n", "a.log": "" });
    writeScript(
      join(box.bin, "git"),
      `echo >>${calls}\nexec ${which("git")} "$@"`,
    );
    await box.ok(["once", ...GIT_VIEW, "./src", "./copy"]);
    assert(!existsSync(calls));

    commitAll(box, box.src, "a.log");
    writeScript(hook, `touch ${ran}`);
    for (const key of ["core.fsmonitor", "core.pager", "pager.config"]) {
      git(box, box.src, "config", key, hook);
    }
    const env = {
      GIT_DIR: box.home,
      GIT_INDEX_FILE: box.path("none"),
      GIT_LITERAL_PATHSPECS: "1",
    };
    await box.ok(["once", ...GIT_VIEW, "./src", "./copy"], { env });
    assert.deepEqual(filesIn(box.path("copy")), [".gitignore", "a.log"]);
    assert(!existsSync(ran));
    git(box, box.src, "ls-files");
    assert(existsSync(ran), "plain git would have run it");
  },
);

testNeeding(
  ["git"],
  "the files of rules count when git is missing or refuses",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { ".gitignore": "above\n", "app/main": "" });
    commitAll(box, box.src);
    writeTree(box.src, {
      ".git/info/exclude": "info\n",
      "app/above": "",
      "app/info": "",
      "app/global": "",
    });
    writeTree(box.home, {
      ".gitconfig": "[include]\n\tpath = more\n",
      more: '[Core]\n\texcludesFile = "~/my rules" ; a comment\n',
      "my rules": "global\n",
    });
    const sync = async (copy: string, cause: RegExp, env = {}) => {
      const { output } = await box.ok(
        ["once", ...GIT_VIEW, "./src/app", copy],
        { env },
      );
      assert.deepEqual(filesIn(box.path(copy)), ["main"]);
      assert.equal(output.match(/files that git tracks/g).length, 1, output);
      assert.match(output, cause);
    };
    for (const tool of ["uname", "id", "mkdir", "dirname", "readlink"]) {
      Deno.symlinkSync(which(tool), join(box.bin, tool));
    }
    await sync("./one", /git is not installed/, { PATH: box.bin });
    writeTree(box.src, { ".git/index": "damaged" });
    await sync("./two", /git says ".*index/);
  },
);

testNeeding(
  ["git"],
  "a tracked file goes with its folder, though the folder's rules match it",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { "a": "1", "pkg/.gitignore": "*.o\n", "pkg/k.o": "1" });
    commitAll(box, box.src);
    git(box, box.src, "add", "-f", "pkg/k.o");
    git(box, box.src, "commit", "-qm", "two");
    const { flushed } = await watching(box, box.src);
    assert.deepEqual(await flushed(), ["a", "pkg/.gitignore", "pkg/k.o"]);
    git(box, box.src, "rm", "-qr", "pkg");
    assert.deepEqual(await flushed(), ["a"]);
  },
);

testNeeding(
  ["git", "linux", "tmux"],
  "on a terminal, a first sync asks before it sends what git ignores",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, {
      ".gitignore": ".env\n",
      "web/.env": "key",
      "web/a": "1",
    });
    commitAll(box, box.src);
    const terminal = await Terminal.open(box);
    for (const [answer, code] of [["n", 3], ["y", 0]]) {
      await terminal.type(
        `clear; sicksync once ./src/web ./copy; echo "code $?"`,
      );
      await terminal.waitFor(
        /1 file that git ignores:\n {2}\.env\n[^]*\[y\/N\] *\n*$/,
      );
      assert.equal(existsSync(box.path("copy/.env")), false);
      await terminal.type(answer);
      await terminal.waitFor(new RegExp(`code ${code}`));
    }
    assert.deepEqual(filesIn(box.path("copy")), [".env", "a"]);
    await terminal.type(
      `clear; sicksync once ./src/web ./copy; echo "again $?"`,
    );
    await terminal.waitFor(/again 0/);
  },
);
