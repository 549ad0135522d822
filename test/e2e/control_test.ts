import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import {
  runningProjects,
  setUpProjects,
  untilText,
  writeConfig,
} from "../support/projects.ts";

Deno.test("status, pause, flush, resume, logs and stop reach an ad hoc client", async () => {
  await using box = new Sandbox();
  const copy = box.path("copy");
  assert.equal((await box.run(["flush"])).code, 1);
  const client = box.start(["./src", "./copy"]);
  await client.waitFor("watching");
  const [{ alias, source, pid, destinations }] = await runningProjects(box);
  assert.deepEqual([alias, source, pid], ["src", box.src, client.pid]);
  const [{ state, pending, lastError }] = destinations;
  assert.deepEqual([state, pending, lastError], ["watching", 0, null]);

  const second = await box.run(["./src/", copy]);
  assert.equal(second.code, 2);
  assert.match(second.stderr, RegExp(`already running.*pid ${client.pid}`));

  const follower = box.start(["logs", "-f", "src"]);
  await box.ok(["pause"], { cwd: box.src });
  writeTree(box.src, { "held.txt": "one" });
  const late = await box.run(["flush", "--timeout", "0.3"]);
  assert.equal(late.code, 1);
  assert.match(late.stderr, /timed out/);
  assert(!existsSync(`${copy}/held.txt`));

  const flush = box.start(["flush", "./src", "./copy"]);
  await flush.waitFor(/waiting: .*paused/);
  await box.ok(["resume", "src"]);
  assert.equal((await flush.wait()).code, 0);
  assertSameTree(box.src, copy);
  await follower.waitFor("held.txt");

  await box.ok(["stop", "src"]);
  assert.equal((await client.wait()).code, 0);
  assert.deepEqual([...Deno.readDirSync(`${box.home}/.sicksync/run`)], []);
  assert.match((await box.ok(["logs", "src"])).stdout, /held\.txt[^]*Stopped/);
});

Deno.test("a long home, and a killed client's leavings, are no obstacle", async () => {
  await using box = new Sandbox();
  const home = box.path("é".repeat(60));
  Deno.symlinkSync(box.home, home);
  box.env.HOME = home;
  const first = box.start(["./src", "./copy"]);
  await first.waitFor("watching");
  assert.equal(Deno.statSync(`${home}/.sicksync/run`).mode! & 0o777, 0o700);
  await first.stop("SIGKILL");
  assert.deepEqual(await runningProjects(box), []);
  await box.start(["./src", "./copy"]).waitFor("watching");
  await box.ok(["flush", "src"]);
});

Deno.test("flush fails for a project that is not running, though another is", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "web", "api", "idle");
  const client = box.start(["web", "api"]);
  await client.waitFor(/\[web\].*watching/);
  await client.waitFor(/\[api\].*watching/);
  const { code, stderr } = await box.run(["flush"], { cwd: box.path("idle") });
  assert.deepEqual([code, stderr], [1, "sicksync: idle is not running.\n"]);
  assert.match((await box.ok(["flush", "--all"])).stderr, /idle .* left out/);
  await box.ok(["stop", "web"]);
  assert.deepEqual((await runningProjects(box)).map((p) => p.alias), ["api"]);
});

Deno.test("the configuration reloads, and a broken edit keeps the last good one", async () => {
  await using box = new Sandbox();
  const [one, two] = [box.path("one"), box.path("two")];
  writeConfig(box.src, [one]);
  const client = box.start([], { cwd: box.src });
  await client.waitFor("watching");

  writeTree(box.src, { ".sicksync-config.json": "{ oops" });
  await client.waitFor(/json:1:\d.*last good/);
  writeTree(box.src, { a: "one" });
  await box.ok(["flush"], { cwd: box.src });
  assert(existsSync(`${one}/a`));

  writeConfig(box.src, [one, two], { excludesFile: "../rules" });
  await client.waitFor(/rules.*last good/);
  writeTree(box.root, { rules: "*.log" });
  await box.ok(["flush"], { cwd: box.src });
  assert(existsSync(`${two}/a`));
  writeTree(box.src, { "b.log": "", c: "" });
  await box.ok(["flush"], { cwd: box.src });
  assert(existsSync(`${one}/c`) && !existsSync(`${one}/b.log`));
});

Deno.test("signals, pid file and status file", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "one" });
  const files = ["--pid-file", "pid", "--status-file", "state"];
  const client = box.start([...files, "./src", "./copy"]);
  await untilText(box.path("state"), "watching\n");
  assert.equal(Deno.readTextFileSync(box.path("pid")), `${client.pid}\n`);

  // By then the runtime would answer SIGUSR1 by opening a debugger.
  const armedAt = Date.now() + 700;
  await until(() => Date.now() > armedAt);
  await box.ok(["status"]);
  client.signal("SIGUSR1");
  client.signal("SIGHUP");
  await client.waitFor("Reloaded");
  Deno.removeSync(box.path("copy/a"));
  client.signal("SIGUSR2");
  await untilText(box.path("copy/a"), "one");

  await box.ok(["pause"]);
  await untilText(box.path("state"), "paused\n");
  writeTree(box.src, { last: "words" });
  assert.equal((await client.stop("SIGQUIT")).code, 0);
  assertSameTree(box.src, box.path("copy"));
  assert.doesNotMatch(client.output, /debugger/i);
  assert(!existsSync(box.path("pid")));
  assert.equal(Deno.readTextFileSync(box.path("state")), "stopped\n");
});

Deno.test("--exit-on-no-events syncs, waits for actions and exits", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { a: "one" });
  writeConfig(box.src, [box.path("copy")], {
    actions: { onSyncDidFinish: { local: "sleep 0.2; echo built" } },
  });
  const { stdout } = await box.ok(["--exit-on-no-events"], { cwd: box.src });
  assert.match(stdout, /local \| built/);
  assert(existsSync(box.path("copy/a")));
});

Deno.test("watching ends when its output is closed", async () => {
  await using box = new Sandbox();
  const script = '"$0" ./src ./copy | true';
  const pipeline = box.start(["-c", script, testedBuild().path], {
    program: "sh",
  });
  assert.match((await pipeline.wait()).stderr, /output was closed/);
});

testNeeding(
  ["mkfifo"],
  "a reader that stalls stops neither the sync nor its end",
  async () => {
    await using box = new Sandbox();
    const names = Array.from(
      { length: 500 },
      (_, i) => `${i}`.padEnd(240, "x"),
    );
    writeTree(box.src, Object.fromEntries(names.map((name) => [name, ""])));
    const script = 'mkfifo out; exec "$0" -v ./src ./copy 1<>out';
    const client = box.start(["-c", script, testedBuild().path], {
      program: "sh",
    });
    await until(() => existsSync(box.path("copy", names[0])));
    await box.ok(["flush"]);
    assertSameTree(box.src, box.path("copy"));
    assert.equal((await client.stop()).signal, null);
  },
);
