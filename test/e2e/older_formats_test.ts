import assert from "node:assert/strict";
import { ACCOUNT, readFiles, Sandbox, writeTree } from "../support/mod.ts";

Deno.test("the flat file of sicksync 1 syncs, in a project and in the home folder", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  const flat = (destinationLocation: string) =>
    JSON.stringify({
      sourceLocation: `${box.src}/`,
      hostname: "dev1",
      userName: ACCOUNT,
      destinationLocation,
      excludes: [".git/*", " logs/*", ""],
      websocketPort: "8675",
      secret: "hush",
      prefersEncrypted: false,
      colour: "blue",
    });
  writeTree(box.src, { a: "a", "deep/logs/x": "", ".gitignore": "b", b: "" });
  writeTree(box.home, { ".sicksync-config.json": flat("one/"), private: "" });
  const { output } = await box.ok(["once"], { cwd: box.home });
  const wanted = { ".gitignore": "b", a: "a" };
  assert.deepEqual(readFiles(dev1.path("one")), wanted);
  assert.match(output, /unknown key "colour" has no effect/);
  assert.match(output, /skips what .gitignore names/);
  const doctor = await box.run(["doctor", "src"]);
  assert.match(
    doctor.output.replace(/\s+/g, " "),
    /"websocketPort" is not needed/,
  );
  assert.doesNotMatch(doctor.output, /hush/);

  writeTree(box.path("new"), {});
  await box.ok(["init", "dev1:new"], { cwd: box.path("new") });
  assert.match((await box.ok(["list"])).stdout, /^src .*:one\nnew .*:new\n$/s);

  writeTree(box.src, { ".sicksync-config.json": flat("two") });
  await box.ok(["once"], { cwd: box.src });
  assert.deepEqual(readFiles(dev1.path("two")), wanted);
});

Deno.test("the projects of sicksync 2 sync by alias and from their source", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  const entry = (project: string, more: object) => ({
    project,
    hostname: "dev1",
    username: ACCOUNT,
    sourceLocation: `~/${project}`,
    destinationLocation: `~/${project}`,
    websocketPort: 8675,
    ...more,
  });
  const projects = [
    entry("web", { excludes: ["**/*.log"], excludesFile: ["~/skip"] }),
    entry("api", { excludesFile: "", disableDeletion: true }),
    entry("broken", { hostname: 7 }),
  ];
  writeTree(box.home, {
    ".sicksync/config.json": JSON.stringify({
      projects,
      retryOnDisconnect: true,
    }),
    skip: "*.tmp\r\n",
    "web/a": "a",
    "web/b.log": "",
    "web/c.tmp": "",
    "api/deep/d": "d",
  });
  writeTree(dev1.home, { "api/theirs": "t" });
  await box.ok(["once", "web"]);
  assert.deepEqual(readFiles(dev1.path("web")), { a: "a" });
  await box.ok(["once"], { cwd: `${box.home}/api/deep` });
  assert.deepEqual(readFiles(dev1.path("api")), { "deep/d": "d", theirs: "t" });

  await box.ok(["remove-project", "broken"]);
  const left = Deno.readTextFileSync(`${box.home}/.sicksync/config.json`);
  assert.deepEqual(JSON.parse(left).projects, projects.slice(0, 2));
});

Deno.test("dirsync's folder syncs, in JSON and in TOML", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  writeTree(box.src, {
    ".dirsync/config.json": JSON.stringify({
      remote: {
        root: "one",
        host: "dev1",
        user: ACCOUNT,
        port: String(dev1.port),
        identityFile: null,
      },
      ignoreGitignore: true,
    }),
    ".dirsync/ignore": "\ufeff+ keep.o\r\n*.o\r\n",
    ".dirsync/actions/onSyncDidFinish/remote": "#!/bin/sh\ncat keep.o >../ran",
    ".gitignore": "built",
    built: "b",
    "keep.o": "k",
    "drop.o": "",
  });
  await box.ok(["once"], { cwd: box.src });
  const sent = { ".gitignore": "built", "keep.o": "k" };
  assert.deepEqual(readFiles(dev1.path("one")), sent);
  assert.equal(Deno.readTextFileSync(dev1.path("ran")), "k");

  const toml = (port: string) =>
    `ignore_gitignore = false\n[remote]\nroot = "two"\nhost = "dev1"\n` +
    `port = ${port}\n[[remote.receive_paths]]\npath = "./out[1]/"\n`;
  writeTree(box.src, {
    ".dirsync/config.toml": toml(`${dev1.port}`),
    "out[1]/ours": "",
  });
  writeTree(dev1.home, { "two/out[1]/theirs": "t" });
  await box.ok(["once", "./src"]);
  assert.deepEqual(readFiles(`${box.src}/out[1]`), { ours: "", theirs: "t" });
  assert.deepEqual(readFiles(dev1.path("two")), {
    ...sent,
    built: "b",
    "out[1]/theirs": "t",
  });

  for (
    const [port, said] of [["0", /toml:5:1: "port"/], [
      "x",
      /toml:5:8: /,
    ]] as const
  ) {
    writeTree(box.src, { ".dirsync/config.toml": toml(port) });
    const { code, stderr } = await box.run(["once", "./src"]);
    assert.match(stderr, said);
    assert.equal(code, 2);
  }
});
