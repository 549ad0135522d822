// What people type and save out of habit.
import assert from "node:assert/strict";
import { readFiles, Sandbox, writeTree } from "../support/mod.ts";
import { writeConfig } from "../support/projects.ts";

const NAME = ".sicksync-config.json";

Deno.test("the list of sicksync 2's wizard works, and a broken list stops no other project", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const project = {
    project: "web",
    hostname: "dev1",
    sourceLocation: box.src,
    destinationLocation: "web",
    excludes: [".git/**", "", " *.swp"],
    excludesFile: [".gitignore", "~/.gitignore", "more"],
    websocketPort: 8675,
  };
  writeTree(box.src, { a: "a", b: "b", "c.swp": "", more: "b\nmore\n" });
  writeTree(box.home, {
    ".sicksync/config.json": JSON.stringify({
      version: "2.2.0",
      debug: true,
      projects: [project],
    }),
  });
  assert.equal((await box.ok(["once", "web"])).stderr, "");
  assert.deepEqual(readFiles(dev1.path("web")), { a: "a" });

  assert.match(
    (await box.ok(["init", "dev2:web"], { cwd: box.src })).stdout,
    /config\.json no longer count here: it synced to dev1:web/,
  );
  for (const folder of [box.src, box.home]) {
    Deno.removeSync(`${folder}/${NAME}`);
  }

  writeTree(box.root, {
    "home/.sicksync/config.json": "{ broken",
    "api/x": "x",
  });
  await box.ok(["add-project", "dev1:api"], { cwd: box.path("api") });
  await box.ok(["once", "--all"]);
  const listed = await box.ok(["list"]);
  assert.match(listed.stdout + listed.stderr, /-> dev1:api.*config\.json:1:3/s);
  for (const args of [["once", "web"], ["config", "--json"]]) {
    assert.match(
      (await box.run(args)).stderr,
      /^sicksync: \S*config\.json:1:3/,
    );
  }
  writeTree(box.home, { [NAME]: "{ broken" });
  await box.ok(["once", "api"], { cwd: box.path("api") });
});

Deno.test("rsync's habits work, or are told what to write", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.root, { "src/a": "a", "src/b": "b", "second/c": "c" });
  writeTree(dev1.path("x"), { extra: "" });
  await box.ok(["once", "--delete", "-y", "src", "dev1:x"]);
  await box.ok(["once", "dev1:x", "back"]);
  assert.deepEqual(readFiles(box.path("back")), { a: "a", b: "b" });
  for (
    const [line, wanted] of [
      ["-avz src dev1:x", /-z.*rsync.*compresses/],
      ["-avzP src dev1:x", /-a: .*--all.*-z: .*-P: /],
      ["src dev1", /add :path, as in dev1:/],
      ["-av src dev1:x", /rsync's -a/],
      ["-e ssh src dev1:x", /ssh:\/\/host:port/],
      ["--delete -D src dev1:x", /does not go with --no-delete/],
      ["./src me@dev1", /add :path, as in me@dev1:/],
      ["nothing dev1:x", /"nothing" is no folder here/],
      ["./src/a dev1:x", /is a file.*--exclude '\/\*' --exclude '!\/a'/],
    ]
  ) {
    const { code, stderr } = await box.run(["once", ...line.split(" ")]);
    assert.match(stderr, wanted);
    assert.deepEqual([code, stderr.slice(0, 10)], [2, "sicksync: "]);
  }
  await box.ok([
    "once",
    "src",
    "dev1:one",
    "--exclude",
    "/*",
    "--exclude",
    "!/a",
  ]);
  assert.deepEqual(readFiles(dev1.path("one")), { a: "a" });
  assert.match(
    (await box.run(["once", "./src", "./second", "dev1:y"])).stderr,
    /only the first path is a source.*nothing was changed/s,
  );
});

Deno.test("init writes strings, adds hosts and takes dirsync's --root, and why takes an alias", async () => {
  await using box = new Sandbox();
  const here = { cwd: box.src };
  const destinations = () =>
    /"destinations": \[\s*(.*?)\s*\],/s.exec(readFiles(box.src)[NAME])[1].split(
      /,\n\s*/,
    );
  await box.ok([
    "init",
    "--alias",
    "web",
    "--exclude",
    "app",
    "--root",
    "/srv",
    "-h",
    "dev1",
    "-u",
    "me",
  ], here);
  await box.ok(["init", "dev2:web", "docker://c/app"], here);
  await box.run(["init", "dev2:web"], here);
  for (const words of [["mode", "pull"], ["web", "mode=pull"], ["mode=pull"]]) {
    assert.match(
      (await box.run(["config", ...words], here)).stderr,
      /write --set mode=pull\./,
    );
  }
  assert.match(
    (await box.run(["init", "dev2:other"], here)).stderr,
    /syncs to dev2:web.*--add/,
  );
  await box.ok(["config", "--set", "destinations.1.port=2222"], here);
  assert.deepEqual(destinations(), [
    '"me@dev1:/srv"',
    '{ "hostname": "dev2", "destinationLocation": "web", "port": 2222 }',
    '"docker://c/app"',
  ]);
  assert.match(
    (await box.ok(["why", "web", "app"])).stdout,
    /^app would not be synced/,
  );
  assert.match((await box.ok(["why", "app"])).stderr, /no project here/);
  assert.equal((await box.ok(["why", "app"], here)).stderr, "");
});

Deno.test("what is taken literally against expectation gets a warning with the right spelling", async () => {
  await using box = new Sandbox();
  await box.remote();
  writeConfig(box.src, ["dev1:$HOME/m1"], {
    excludes: ["*.{log,tmp}", "*.log, *.tmp", "a,b", "[,] x", "\\{a,b}"],
  });
  writeTree(box.src, { ".dirsync/ignore": "x" });
  for (const command of ["once", "doctor"]) {
    const { output } = await box.ok([command], { cwd: box.src });
    assert.equal(
      output.match(/separate patterns: "\*\.log", "\*\.tmp"\./g)?.length,
      2,
      output,
    );
    assert.equal(output.match(/separate patterns/g).length, 2);
    assert.match(
      output,
      /\$HOME is not expanded.*Write "~\/m1".*\.dirsync\/ignore is not in force/s,
    );
  }
  assert.match(
    (await box.ok(["once", "-n", "src", "me@dev1/x"])).stderr,
    /write me@dev1:x\./,
  );
  assert.doesNotMatch(
    (await box.ok(["once", "-n", "src", "./dev1/x"])).stderr,
    /is a host/,
  );
  writeTree(box.src, { [NAME]: '{ "destinations": ["dev1:a, dev2:b"] }' });
  assert.match(
    (await box.ok(["once", "-n"], { cwd: box.src })).stderr,
    /one destination, with a comma/,
  );
});
