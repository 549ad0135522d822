import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { COMMANDS } from "../../lib/cli/commands.ts";
import {
  assertSameTree,
  readFiles,
  Sandbox,
  testedBuild,
  testNeeding,
  writeTree,
} from "../support/mod.ts";
import { setUpProjects, writeConfig } from "../support/projects.ts";

Deno.test("--version and --help", async () => {
  await using box = new Sandbox();
  assert.match(
    (await box.ok(["--version"])).stdout,
    /^sicksync \d+\.\d+\.\d+ \(build [\da-f]+, \w+-\w+\)\n$/,
  );
  const { stdout } = await box.ok(["--help"]);
  for (const name of COMMANDS.keys()) assert(stdout.includes(`\n  ${name} `));
  for (
    const args of [["trash", "restore", "-h"], ["help", "flush"], [
      "trash",
      "--help",
    ]]
  ) {
    assert.match((await box.ok(args)).stdout, /Examples:\n {2}sicksync /);
  }
});

Deno.test("a wrong command line exits 2 with a cure", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "website");
  const cases: [string[], RegExp][] = [
    [["statsu"], /Did you mean "status"/],
    [["onec", "./src", "./copy"], /Did you mean "once"/],
    [["websit"], /Did you mean "website"/],
    [["flush", "websit"], /Did you mean "website"/],
    [["src"], /Write \.\/src/],
    [["once", "--dryrun"], /Did you mean "--dry-run"/],
    [["--checksum"], /belongs to "sicksync once"/],
    [["trash", "lsit"], /Did you mean "list"/],
    [["help", "flsh"], /Did you mean "flush"/],
    [["-v", "-q"], /--verbose does not go with --quiet/],
    [["flush", "--timeout", "soon"], /--timeout needs a time/],
    [["once", "./nowhere", "./copy"], /nowhere/],
    [["\x1b[2J"], /"\\x1b\[2J"/],
  ];
  for (const [args, wanted] of cases) {
    const { code, stdout, stderr } = await box.run(args);
    assert.match(stderr, wanted);
    assert.deepEqual([code, stdout], [2, ""]);
    assert.equal(stderr.split("\n").length, 2, stderr);
  }
});

Deno.test("dry run, verify and checksum", async () => {
  await using box = new Sandbox();
  const copy = box.path("copy");
  const paths = ["./src", "./copy"];
  writeTree(box.src, { a: "one", b: "two" });
  assert.match((await box.ok(["-n", ...paths])).stdout, /would create a\n/);
  assert(!existsSync(copy));
  assert.equal((await box.ok(["-q", "once", ...paths])).output, "");
  assert.match((await box.ok(["verify", ...paths])).stdout, /No differences/);

  const mtime = Deno.statSync(`${copy}/a`).mtime!.getTime();
  writeTree(copy, { a: { content: "eno", mtime } });
  const { code, stdout } = await box.run(["verify", ...paths]);
  assert.equal(code, 1);
  assert.match(stdout, /content differs: a\n/);
  const repair = await box.ok(["once", "--checksum", ...paths]);
  assert.match(repair.output, /: synced a in /);
  assert.doesNotMatch(repair.output, /watching/);
  assertSameTree(box.src, copy);
});

Deno.test("names cannot steer a terminal, in lines or in JSON", async () => {
  await using box = new Sandbox();
  const name = "a\x1b[31m\n\x9b\u202eb";
  writeTree(box.src, { [name]: "" });
  const plain = await box.ok(["once", "-v", "./src", "./plain"]);
  assert(plain.stdout.includes("a\\x1b[31m\\x0a\\x9b\\u202eb"), plain.stdout);
  const { stdout } = await box.ok(["once", "-v", "--json", "./src", "./json"]);
  assert.match(stdout, /^[ -~\n]*$/);
  const events = stdout.trim().split("\n").map((line) => JSON.parse(line));
  const change = events.find(({ type }) => type === "change");
  assert.deepEqual([change.project, change.path], ["src", name]);
});

Deno.test("once finishes when its output is closed", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "one" });
  const script = '{ "$0" once -v ./src ./copy; echo "exit $?" >&2; } | true';
  const { stderr } = await box.ok(["-c", script, testedBuild().path], {
    program: "sh",
  });
  assert.equal(stderr, "exit 0\n");
  assertSameTree(box.src, box.path("copy"));
});

Deno.test("trash restore brings files back and overwrites nothing", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  writeTree(box.src, { "a.txt": "ours" });
  writeConfig(box.src, ["dev1:app"]);
  writeTree(dev1.path("app"), { "a.txt": "first", "d/x": "x", "d/e/y": "y" });
  const here = { cwd: box.src };
  const refused = await box.run(["once"], here);
  assert.equal(refused.code, 3);
  assert.match(refused.stderr, /a\.txt[^]*--yes/);
  await box.ok(["once", "--yes"], here);
  writeTree(dev1.path("app"), { "a.txt": "second fix" });
  await box.ok(["once"], here);

  const listed = await box.ok(["trash", "list", "--json", "./src", "dev1:app"]);
  const kept = listed.stdout.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(kept.map(({ path }) => path).sort(), [
    "a.txt",
    "a.txt",
    "d/e/y",
    "d/x",
  ]);
  await box.ok(["trash", "restore", "."], here);
  const files = readFiles(box.src);
  const beside = Object.keys(files).find((n) => /^a\.restored-.*txt$/.test(n))!;
  assert.deepEqual(
    [files["a.txt"], files[beside], files["d/x"], files["d/e/y"]],
    ["ours", "second fix", "x", "y"],
  );

  const { id } = kept.find(({ path }) => path === "a.txt");
  const older = ["trash", "restore", "a.txt", "--id", id, "--to", "../old"];
  await box.ok(older, here);
  assert.equal(Deno.readTextFileSync(box.path("old")), "first");
  writeTree(box.root, { old: "mine" });
  assert.notEqual((await box.run(older, here)).code, 0);
  assert.equal(Deno.readTextFileSync(box.path("old")), "mine");
});

testNeeding(["linux"], "doctor names each problem with a cure", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  writeTree(box.src, { a: "one", ".gitignore": "big/", "big/b": "" });
  writeConfig(box.src, ["dev1:app"], { websocketPort: 8675 });
  const { stdout } = await box.ok(["doctor"], { cwd: box.src });
  for (
    const part of [
      /websocketPort/,
      /2 files/,
      /1 folder .* inotify/,
      /linux-/,
      /free/,
    ]
  ) {
    assert.match(stdout, part);
  }
  assert(!existsSync(dev1.path("app")));

  writeTree(dev1.home, { file: "" });
  const bad = await box.run([
    "doctor",
    "./src",
    "dev1:file",
    "down:x",
    "./src/in",
  ]);
  assert.equal(bad.code, 1);
  assert.match(
    bad.stdout,
    /not a writable folder[^]*refused[^]*overlaps[^]*3 problems/,
  );

  writeTree(box.src, { ".sicksync-config.json": '{ "destinatons": [] }' });
  const broken = await box.run(["doctor"], { cwd: box.src });
  assert.equal(broken.code, 2);
  assert.match(broken.stdout, /json:1:3/);
});
