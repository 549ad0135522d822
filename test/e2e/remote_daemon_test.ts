import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  isAlive,
  processesUnder,
  Sandbox,
  testedBuild,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { sshProcesses } from "../support/ssh_client.ts";

function endpointFile(home: string): string {
  return `${home}/.sicksync/daemon/${testedBuild().buildId}/${Deno.hostname()}.json`;
}

const endpointOf = (home: string) =>
  JSON.parse(Deno.readTextFileSync(endpointFile(home)));

Deno.test("racing launchers leave one daemon, with a private endpoint, which SIGTERM ends cleanly", async () => {
  await using box = new Sandbox();
  const results = await Promise.all(
    [1, 2, 3].map(() => box.ok(["remote", "--daemon"])),
  );
  const { version, pid, port, token } = endpointOf(box.home);
  assert.equal(version, 1);
  for (const { stdout } of results) {
    assert.equal(
      stdout,
      `sicksync daemon is ready: pid ${pid}, listening on 127.0.0.1:${port}\n`,
    );
  }
  assert.equal(Deno.statSync(endpointFile(box.home)).mode! & 0o777, 0o600);
  assert.ok(
    processesUnder(box.root).every(({ command }) => !command.includes(token)),
  );
  if (Deno.build.os === "linux") {
    await assert.rejects(
      Deno.connect({ hostname: "127.0.0.2", port }),
      Deno.errors.ConnectionRefused,
    );
  }
  Deno.kill(pid, "SIGTERM");
  await until(() => !isAlive(pid));
  assert.ok(!existsSync(endpointFile(box.home)));
});

Deno.test("the daemon stays for the next run, prunes old builds, and then exits", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const old = dev1.path(".sicksync/bin/0123456789abcdef");
  writeTree(old, { sicksync: "" });
  Deno.utimeSync(old, 0, 0);
  await box.ok(["once", "./src", "dev1:app"]);
  const { pid } = endpointOf(dev1.home);
  await box.ok(["once", "./src", "dev1:app"]);
  assert.deepEqual(dev1.daemonPids(), [pid]);
  await until(() => !isAlive(pid));
  assert.ok(!existsSync(endpointFile(dev1.home)));
  assert.ok(!existsSync(old));
});

Deno.test("a stale endpoint whose pid and port now belong to others is seen through", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const stale = {
    version: 1,
    pid: Deno.pid,
    port: dev1.port,
    token: "0".repeat(64),
  };
  writeTree("/", {
    [endpointFile(dev1.home).slice(1)]: `${JSON.stringify(stale)}\n`,
  });
  writeTree(box.src, { "a.txt": "one" });
  box.start(["./src", "dev1:app"]);
  await untilSameTree(box.src, dev1.path("app"));
  assert.equal(dev1.logins(), 1);
  const { port } = endpointOf(dev1.home);
  assert.ok(
    sshProcesses(box).some((command) =>
      command.includes(`-W 127.0.0.1:${port}`)
    ),
  );
  assert.equal(Deno.statSync(endpointFile(dev1.home)).mode! & 0o777, 0o600);
});

Deno.test("actions get the login's umask, and signals that are not ignored", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { umask: 0o027 });
  const config = {
    destinations: [{ hostname: "dev1", destinationLocation: "app" }],
    actions: {
      onSyncDidFinish: {
        remote:
          "umask >../umask; sh -c 'kill -INT $$; touch ../survived'; true",
      },
    },
  };
  writeTree(box.root, {
    "src/a.txt": "one",
    ".sicksync-config.json": JSON.stringify({
      ...config,
      sourceLocation: "src",
    }),
  });
  await box.ok(["once"]);
  assertSameTree(box.src, dev1.path("app"));
  assert.equal(parseInt(Deno.readTextFileSync(dev1.path("umask")), 8), 0o027);
  assert.ok(!existsSync(dev1.path("survived")));
});

Deno.test("remote refuses what it does not know", async () => {
  await using box = new Sandbox();
  for (const args of [[], ["--daemon", "--stdio"], ["--daemon", "--state"]]) {
    const { code, stderr } = await box.run(["remote", ...args]);
    assert.equal(code, 2);
    assert.match(stderr, /--daemon or --stdio/);
  }
});

Deno.test("a stopped daemon is reported and waited for, not replaced", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  await box.ok(["remote", "--daemon"], { env: { HOME: dev1.home } });
  const { pid } = endpointOf(dev1.home);
  Deno.kill(pid, "SIGSTOP");
  writeTree(box.src, { "a.txt": "one" });
  const client = box.start(["./src", "dev1:app"]);
  await client.waitFor("running but does not answer");
  Deno.kill(pid, "SIGCONT");
  await untilSameTree(box.src, dev1.path("app"));
  assert.ok(dev1.relay.sent < 1_000_000);
});

Deno.test("SIGUSR1 opens no debugger in the daemon", async () => {
  await using box = new Sandbox();
  const daemon = box.start(["remote", "--daemon", "--foreground"]);
  await daemon.waitFor("ready");
  daemon.signal("SIGUSR1");
  await box.ok(["remote", "--daemon"]);
  const { code, stderr } = await daemon.stop();
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
});
