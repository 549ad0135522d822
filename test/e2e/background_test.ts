import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  isAlive,
  Sandbox,
  testNeeding,
  until,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import {
  runningProjects,
  setUpProjects,
  writeConfig,
} from "../support/projects.ts";

testNeeding(
  ["linux"],
  "background projects share a process and a login, and notify",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { relay: true });
    const notes = box.path("notes");
    writeScript(`${box.bin}/notify-send`, `echo "$*" >>${notes}`);
    setUpProjects(box, "web", "api");
    writeConfig(box.path("web"), ["dev1:web"]);
    writeConfig(box.path("api"), ["dev1:api"], { daemon: true });

    await box.ok(["--daemon", "--pid-file", "pid", "web"]);
    await box.ok(["api"]);
    await box.ok(["--daemon", "./src", "dev1:src"]);
    await box.ok(["flush", "--all"]);
    assert(existsSync(dev1.path("web/a")) && existsSync(dev1.path("api/a")));
    const pid = Number(Deno.readTextFileSync(box.path("pid")));
    assert.deepEqual(
      (await runningProjects(box)).map((p) => [p.alias, p.pid, p.background]),
      [["api", pid, true], ["src", pid, true], ["web", pid, true]],
    );
    assert.equal(dev1.logins(), 1);
    assert.match((await box.ok(["--daemon", "web"])).stderr, /already running/);

    await dev1.sshd.stop();
    dev1.relay.cut();
    await until(() => /web.*offline/.test(Deno.readTextFileSync(notes)));
    await dev1.sshd.start();
    await until(() => /web.*back in sync/.test(Deno.readTextFileSync(notes)));
    assert.match((await box.ok(["logs", "--all"])).stdout, /\[web\].*offline/);

    await box.ok(["stop", "--all"]);
    await until(() => !isAlive(pid));
    assert(!existsSync(box.path("pid")));
  },
);

Deno.test("whoever starts a background project hears of its refusal", async () => {
  await using box = new Sandbox();
  writeTree(box.root, { "src/a": "", "used/precious": "" });
  const refused = await box.run(["--daemon", "./src", "./used"]);
  assert.equal(refused.code, 3);
  assert.match(refused.stderr, /precious/);
  assert.equal((await box.run(["--daemon", "./gone", "./copy"])).code, 2);
  assert.deepEqual(await runningProjects(box), []);

  const partly = await box.run(["--daemon", "./src", "./used", "./copy"]);
  assert.equal(partly.code, 3);
  assert.match(partly.stdout, /Running in the background/);
  await until(() => existsSync(box.path("copy/a")));
  assert(existsSync(box.path("used/precious")));
});

Deno.test("starts that race end up in one process", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "web", "api");
  await Promise.all(
    [["--all"], ["web"], ["api"]].map((args) => box.ok(["--daemon", ...args])),
  );
  const [api, web, ...others] = await runningProjects(box);
  assert.deepEqual([api.pid, others], [web.pid, []]);
});
