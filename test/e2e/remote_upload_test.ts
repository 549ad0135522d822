import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import {
  assertSameTree,
  type Remote,
  type RemoteOptions,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";

const ONCE = ["once", "./src", "dev1:app"];

function uploaded(remote: Remote): string[] {
  const folder = remote.path(".sicksync/bin", testedBuild().buildId);
  return existsSync(folder) ? readdirSync(folder) : [];
}

Deno.test("a cut upload leaves nothing, the next takes one login, and there is no third", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    seeded: false,
    nonRoot: true,
    relay: true,
    umask: 0,
    noisy: true,
  });
  writeTree(box.src, { "a.txt": "one" });
  const frozen = dev1.relay.after(3_000_000, "freeze");
  const cut = box.start(ONCE);
  await frozen;
  assert.match(uploaded(dev1).join(), /^upload\.\d+$/);
  await cut.stop("SIGKILL");
  dev1.relay.up();
  await until(() => uploaded(dev1).length === 0);

  await box.ok(ONCE);
  assertSameTree(box.src, dev1.path("app"));
  assert.equal(dev1.logins(), 2);
  assert.deepEqual(uploaded(dev1), ["sicksync"]);
  assert.equal(Deno.statSync(dev1.path(".sicksync")).mode! & 0o777, 0o700);

  dev1.relay.sent = 0;
  await box.ok(ONCE);
  assert.ok(dev1.relay.sent < 100_000);
});

Deno.test("clients that race to an empty remote all get through, and share one daemon", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { seeded: false });
  writeTree(box.src, { "a.txt": "one" });
  const folders = ["a", "b", "c"];
  const clients = folders.map((folder) =>
    box.start(["./src", `dev1:${folder}`])
  );
  await until(() =>
    folders.every((folder) => existsSync(dev1.path(folder, "a.txt")))
  );
  assert.equal(dev1.logins(), clients.length);
  assert.deepEqual(uploaded(dev1), ["sicksync"]);
  await until(() => dev1.daemonPids().length === 1);
});

Deno.test("a damaged executable is replaced, in an agent directory of any name", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const agent = `it's "my" $agent`;
  const program = `${agent}/bin/${testedBuild().buildId}/sicksync`;
  writeTree(dev1.home, {
    [program]: { content: "#!/bin/sh\nexit 1\n", mode: 0o700 },
  });
  const destinations = [{
    hostname: "dev1",
    destinationLocation: "app",
    agentDirectory: `~/${agent}`,
  }];
  writeTree(box.src, {
    "a.txt": "one",
    ".sicksync-config.json": JSON.stringify({ destinations }),
  });
  await box.ok(["once"], { cwd: box.src });
  assert.doesNotMatch(Deno.readTextFileSync(dev1.path(program)), /^exit 1$/m);
  assert.equal(Deno.readTextFileSync(dev1.path("app/a.txt")), "one");
});

testNeeding(
  ["linux", "zstd"],
  "a remote keeps no packed copy, gets zstd if it has it, and doctor knows the room",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { seeded: false, relay: true });
    const needed = Number(
      /takes ([\d.]+) MB/.exec(
        (await box.ok(["doctor", "./src", "dev1:app"])).stdout,
      )[1],
    ) * 1e6;
    await box.ok(ONCE);
    const used = parseInt(
      (await box.ok(["-sb", dev1.path(".sicksync")], { program: "du" })).stdout,
    );
    assert(
      Math.abs(used - needed) < 2e6,
      `${used} bytes used, ${needed} foretold`,
    );
    assert(
      dev1.relay.sent < 0.92 * Deno.statSync(testedBuild().path).size,
      `${dev1.relay.sent} bytes sent`,
    );
  },
);

/** Syncs to an empty remote, which must fail with the message and keep nothing of the upload. */
async function assertRefused(
  options: RemoteOptions,
  message: RegExp,
  prepare?: (remote: Remote) => void,
) {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    seeded: false,
    relay: true,
    ...options,
  });
  prepare?.(dev1);
  const { code, output } = await box.run(ONCE);
  assert.equal(code, 1, output);
  assert.match(output, message);
  await until(() => uploaded(dev1).length === 0);
  return dev1.relay.sent;
}

const BEFORE_UPLOAD = 100_000;

Deno.test("a platform with no executable is named before any upload", async () => {
  const uname = (system: string, machine: string) => ({
    uname:
      `case $1 in -s) echo ${system};; -m) echo ${machine};; *) echo box;; esac`,
  });
  const sent = await Promise.all([
    assertRefused(
      { commands: uname("Linux", "riscv64") },
      /riscv64.*no executable/s,
    ),
    testedBuild().platform === "darwin-x64" ? 0 : assertRefused(
      { commands: uname("Darwin", "x86_64") },
      /darwin-x64.*compile\.sh/s,
    ),
  ]);
  assert.ok(Math.max(...sent) < BEFORE_UPLOAD);
});

Deno.test("an unwritable agent directory is named before any upload", async () => {
  const sent = await assertRefused(
    { nonRoot: true },
    /Cannot write.*\.sicksync.*Permission denied.*agentDirectory/s,
    (remote) => Deno.chmodSync(remote.home, 0o555),
  );
  assert.ok(sent < BEFORE_UPLOAD);
});

Deno.test("an upload whose digest differs is not installed", async () => {
  await assertRefused(
    { commands: { sha256sum: "echo 0000 -" } },
    /damaged on its way/,
  );
});

/** Gives each login an empty home on a file system with these options. */
function mounted(options: string): RemoteOptions {
  const mount =
    `mount -t tmpfs -o ${options} none "$PWD" && MOUNTED=1 exec "$0"`;
  return {
    onLogin: `[ -n "$MOUNTED" ] || exec unshare --mount sh -c '${mount}' "$0"`,
  };
}

testNeeding(
  ["mount namespaces"],
  "noexec and a full disk are named before any upload",
  async () => {
    const sent = await Promise.all([
      assertRefused(mounted("noexec"), /noexec.*agentDirectory/s),
      assertRefused(mounted("size=1m"), /disk is full.*Free/s),
    ]);
    assert.ok(Math.max(...sent) < BEFORE_UPLOAD);
  },
);

testNeeding(
  ["mount namespaces"],
  "a disk that fills up during the upload is named too",
  async () => {
    await assertRefused(
      { ...mounted("size=1m"), commands: { df: "exit 1" } },
      /disk is full/,
    );
  },
);
