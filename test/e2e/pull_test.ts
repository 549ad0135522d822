// Pull mode, remote sources and pull paths.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  listTree,
  manyFiles,
  randomBytes,
  readFiles,
  Sandbox,
  until,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { flush, watching } from "../support/status.ts";

Deno.test("a remote source is pulled as push sends, and nothing there is changed", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { nonRoot: true });
  const [here, there] = [box.path("logs"), dev1.path("logs")];
  writeTree(there, {
    a: { content: "1", mtime: 1e12 },
    b: "1",
    "sub/c": "1",
    ".gitignore": "cache/\n",
    "cache/x": "1",
    big: randomBytes(3 << 20),
  });
  await box.ok(["once", "dev1:logs", "./logs"]);
  assertSameTree(there, here, { skip: ["cache"] });
  assert(!existsSync(`${here}/cache`));
  const client = await watching(box, ["dev1:logs", "./logs"]);
  writeTree(here, { mine: "stays", a: "edited here" });
  Deno.chmodSync(`${here}/b`, 0o600);
  Deno.removeSync(`${there}/sub`, { recursive: true });
  writeTree(there, { b: "2" });
  await flush(box);
  await client.waitFor(/moved to the trash.*: a\. These come from there/);
  assert.deepEqual(listTree(here), [".gitignore", "a", "b", "big", "mine"]);
  assert.deepEqual([
    readFiles(here).a,
    readFiles(here).b,
    Deno.statSync(`${here}/b`).mode & 0o777,
  ], ["1", "2", 0o600]);
  assert.deepEqual(listTree(there), [
    ".gitignore",
    "a",
    "b",
    "big",
    "cache/",
    "cache/x",
  ]);
  assert.deepEqual(trashed(box), ["a: edited here", "b: 1", "sub/c: 1"]);
  await box.ok(["verify", "dev1:logs", "./logs"]);
  assert.match(
    (await box.ok(["trash", "list", "dev1:logs", "./logs"])).stdout,
    /^here\n[^]* sub\/c$/m,
  );
  await box.ok([
    "trash",
    "restore",
    "a",
    "dev1:logs",
    "./logs",
    "--to",
    "back",
  ]);
  assert.equal(Deno.readTextFileSync(box.path("back")), "edited here");
});

Deno.test("a log that never rests arrives, and its versions do not fill the trash", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(dev1.path("logs"), { log: "0\n" });
  await watching(box, ["dev1:logs", "./logs"]);
  for (let line = 1; line <= 5; line++) {
    Deno.writeTextFileSync(dev1.path("logs/log"), `${line}\n`, {
      append: true,
    });
    await flush(box);
  }
  assert.deepEqual(trashed(box), ["log: 0\n"]);
  using log = Deno.openSync(dev1.path("logs/log"), { append: true });
  const writer = setInterval(
    () => log.writeSync(new TextEncoder().encode("more\n")),
    2,
  );
  await until(() => readFiles(box.path("logs")).log.includes("more")).finally(
    () => clearInterval(writer),
  );
});

Deno.test("a pull refuses a missing folder and asks before it overwrites, and may read where another source writes", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const missing = await box.run(["once", "dev1:nowhere", "./logs"]);
  assert.deepEqual([missing.code, existsSync(dev1.path("nowhere"))], [
    3,
    false,
  ]);
  assert.match(missing.stderr, /no folder .*nowhere to pull from/);
  writeTree(box.root, { "src/a": "sent", "logs/a": "mine" });
  await watching(box, ["--mode", "push", "./src", "dev1:app"]);
  const refused = await box.run(["once", "dev1:app", "./logs"]);
  assert.match(refused.stderr, /would overwrite 1 of the files here \(a\)/);
  assert.deepEqual([refused.code, readFiles(box.path("logs"))], [3, {
    a: "mine",
  }]);
  await box.ok(["once", "--yes", "dev1:app", "./logs"]);
  assert.deepEqual([readFiles(box.path("logs")), trashed(box)], [
    { a: "sent" },
    ["a: mine"],
  ]);
  Deno.removeSync(`${box.src}/a`);
  await flush(box);
  assert.deepEqual([listTree(dev1.path("app")), trashed(dev1)], [[], []]);
});

for (const mode of ["push", "mirror"]) {
  for (const isLive of [true, false]) {
    Deno.test(`${mode} with pull paths: run returns when they are here, ignored or not (${isLive ? "live" : "alone"})`, async () => {
      await using box = new Sandbox();
      const dev1 = await box.remote();
      const pull = ["dist/", "build/report.xml", "*.lock"];
      const destinations = [{
        hostname: "dev1",
        destinationLocation: "app",
        pull,
      }, { hostname: "dev1", destinationLocation: "other" }];
      writeTree(box.src, {
        ".sicksync-config.json": JSON.stringify({
          mode,
          destinations,
          excludes: ["*.map"],
        }),
        ".gitignore": "dist/\nbuild/\nnode_modules/\n",
        code: "1",
        "build/secret": "ours",
      });
      if (isLive) await watching(box, ["./src"], 2);
      const script =
        `mkdir -p dist/js build node_modules/x sub; for file in dist/js/a dist/a.map build/report.xml build/a.o node_modules/x/x.lock sub/app.lock stray; do echo -n built >$file; done`;
      const run = (script) =>
        box.ok(["run", "--on", "dev1:app", "-c", script], { cwd: box.src });
      await run(script);
      const made = () =>
        Object.keys(readFiles(box.src)).filter((path) =>
          readFiles(box.src)[path] === "built"
        );
      assert.deepEqual(made(), [
        "build/report.xml",
        "dist/js/a",
        "sub/app.lock",
      ]);
      await run("rm -r dist/js");
      assert.deepEqual(made(), ["build/report.xml", "sub/app.lock"]);
      writeTree(box.src, { "dist/mine": "ours", "sub/app.lock": "edited" });
      await (isLive
        ? box.ok(["flush", "--all", "--full"])
        : box.ok(["once", "--yes", "./src"]));
      assert.deepEqual(made(), ["build/report.xml", "sub/app.lock"]);
      assert.deepEqual(Object.keys(readFiles(dev1.path("other"))), [
        ".gitignore",
        "code",
        "sub/app.lock",
      ]);
      const there = Object.keys(readFiles(dev1.path("app")));
      assert.deepEqual(
        ["build/secret", "dist/mine", "build/a.o", "stray"].map((path) =>
          there.includes(path)
        ),
        [false, false, true, mode === "push"],
      );
      await box.ok(["verify", "./src"]);
    });
  }
}

Deno.test("pulled files start the local action and not the remote one", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const actions = {
    onSyncDidFinish: {
      remote: "echo -n r >>../runs",
      local: "echo -n l >>../runs",
    },
  };
  writeConfig(box.src, ["dev1:app"], { mode: "push", pull: ["out"], actions });
  writeTree(box.src, { a: "1" });
  await watching(box, ["./src"]);
  await untilText(box.path("runs"), "l");
  writeTree(dev1.path("app"), { out: "1" });
  await untilText(box.path("runs"), "ll");
  assert.equal(Deno.readTextFileSync(dev1.path("runs")), "r");
});

Deno.test("a large pull goes on from where the link broke", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: { bytesPerSecond: 8e6 } });
  writeTree(dev1.path("data"), {
    big: randomBytes(24 << 20),
    ...manyFiles("small", 50),
  });
  const client = box.start(["once", "dev1:data", "./data"]);
  await until(() => dev1.relay.received > 14 << 20);
  dev1.relay.cut();
  assert.equal((await client.wait()).code, 0, client.output);
  assertSameTree(dev1.path("data"), box.path("data"));
  assert(dev1.relay.received < 34 << 20, `${dev1.relay.received} bytes`);
});

Deno.test("settings that cannot work together are refused with their cure", async () => {
  await using box = new Sandbox();
  const refused = async (args, pattern) => {
    const { code, stderr } = await box.run(["once", ...args]);
    assert.equal(code, 2, stderr);
    assert.match(stderr, pattern);
  };
  await refused(
    ["--pull", "dist", "./src", "./a", "./b"],
    /would both pull dist/,
  );
  await refused(
    ["--mode", "pull", "./src", "./a", "./b"],
    /would both pull the same files/,
  );
  await refused(["dev1:a", "dev2:b"], /needs one local folder/);
  await refused(
    ["--mode", "push", "dev1:a", "./src"],
    /--mode push sends files/,
  );
  writeConfig(box.src, ["../a"], { mode: "two-way", followSymLinks: true });
  await refused(["./src"], /"followSymLinks" does not go with pulling/);
});
