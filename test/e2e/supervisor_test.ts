import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  isAlive,
  processesUnder,
  Sandbox,
  signalProcess,
  until,
  writeTree,
} from "../support/mod.ts";
import {
  runningProjects,
  setUpProjects,
  untilText,
} from "../support/projects.ts";

function childOf(box: Sandbox, alias: string) {
  return processesUnder(box.root)
    .find(({ command }) => command.includes(`--supervised ${alias} `))?.pid;
}

Deno.test("--all outlives a broken project and a crash, and ends even a stuck child", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "web", "api", "bad");
  writeTree(box.path("bad"), { ".sicksync-config.json": "{" });
  const parent = box.start(["--all"]);
  await parent.waitFor(/\[bad\] error: .*json:1/);
  await parent.waitFor(/\[web\] .*watching/);
  await parent.waitFor(/\[api\] .*watching/);

  const [web, api] = [childOf(box, "web")!, childOf(box, "api")!];
  signalProcess(web, "SIGKILL");
  await parent.waitFor(/\[web\] .*SIGKILL.*Restarting/);
  writeTree(box.path("web"), { b: "after" });
  await box.ok(["flush", "web"]);
  assert(existsSync(box.path("web-copy/b")));
  assert.equal(childOf(box, "api"), api);

  // A pause holds across a restart.
  await box.ok(["pause", "api"]);
  signalProcess(api, "SIGTERM");
  await parent.waitFor(/\[api\] .*Restarting/);
  await until(async () =>
    (await runningProjects(box))[0].destinations[0].state === "paused"
  );

  const children = [childOf(box, "web")!, childOf(box, "api")!];
  signalProcess(children[0], "SIGSTOP");
  await parent.stop();
  await until(() => !children.some(isAlive));
});

Deno.test("a stopped child stays stopped, and a killed parent leaves none", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "web", "api");
  const parent = box.start([]);
  await untilText(box.path("web-copy/a"), "web");
  await untilText(box.path("api-copy/a"), "api");
  await box.ok(["stop", "web"]);
  assert.equal(childOf(box, "web"), undefined);
  assert(childOf(box, "api"));
  assert.doesNotMatch((await parent.stop("SIGKILL")).output, /Restarting/);
  await until(() => processesUnder(box.root).length === 0);
});

Deno.test("once --all exits with the gravest code", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "web", "api", "bad");
  writeTree(box.path("bad"), { ".sicksync-config.json": "{" });
  writeTree(box.path("api-copy"), { precious: "" });
  assert.equal((await box.run(["once", "--all"])).code, 3);
  assert(existsSync(box.path("web-copy/a")));
  assert(existsSync(box.path("api-copy/precious")));
  assert.equal((await box.run(["once", "-g", "--yes"])).code, 2);
  assert(existsSync(box.path("api-copy/a")));
});
