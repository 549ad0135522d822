import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  ACCOUNT,
  assertSameTree,
  makeKey,
  processesUnder,
  Sandbox,
  testNeeding,
  until,
  untilSameTree,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import {
  configureSsh,
  sshProcesses,
  untilSshIsGone,
} from "../support/ssh_client.ts";

const ONCE = ["once", "./src", "dev1:app"];

for (
  const [shell, umask] of [["bash", 0o000], ["zsh", 0o077], ["fish", 0o027], [
    "tcsh",
    0o277,
  ]] as const
) {
  testNeeding(
    [shell],
    `a noisy ${shell} with umask ${umask.toString(8)} is no obstacle`,
    async () => {
      await using box = new Sandbox();
      const dev1 = await box.remote("dev1", { shell, umask, noisy: true });
      writeTree(box.src, { "a.txt": "one" });
      const folder = `it's "$HOME" \`x\` !* \\ é`;
      const { output } = await box.ok(["once", "./src", `dev1:${folder}`]);
      assertSameTree(box.src, dev1.path(folder));
      assert.doesNotMatch(output, /Welcome|Hello from rc|Mind the gap/);
    },
  );
}

for (const forwarding of [true, false]) {
  Deno.test(`one login carries ${forwarding ? "the tunnel" : "the stdio bridge where forwarding is off"}`, async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { forwarding, noisy: true });
    writeTree(box.src, { "a.bin": "x".repeat(3_000_000) });
    await box.ok(ONCE);
    const client = box.start(["./src", "dev1:app"]);
    writeTree(box.src, { "b.txt": "two" });
    await untilSameTree(box.src, dev1.path("app"));
    assert.equal(dev1.logins(), 2);
    assert.equal(
      sshProcesses(box).some((command) => command.includes(" -W 127.0.0.1:")),
      forwarding,
    );
    await client.stop();
    await untilSshIsGone(box);
    await until(() =>
      !processesUnder(dev1.folder).some(({ command }) =>
        command.includes("remote --stdio")
      )
    );
  });
}

Deno.test("settings meant for interactive logins do not get in the way", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configureSsh(
    box,
    "RequestTTY force",
    "RemoteCommand echo interactive",
    `LocalForward 127.0.0.1:${dev1.port} 127.0.0.1:1`,
    "ExitOnForwardFailure yes",
    "PermitLocalCommand yes",
    `LocalCommand touch ${box.path("ran")}`,
    "ControlMaster auto",
    `ControlPath ${box.path("master")}`,
  );
  writeTree(box.src, { "a.txt": "one" });
  await box.ok(ONCE);
  assertSameTree(box.src, dev1.path("app"));
  assert.ok(!existsSync(box.path("ran")));
  await untilSshIsGone(box);
});

Deno.test("the user's persistent master is used, left running, and passed over once it is dead", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configureSsh(
    box,
    "ControlMaster auto",
    `ControlPath ${box.path("%%master")}`,
    "ControlPersist 600",
  );
  writeTree(box.src, { "a.txt": "one" });
  await box.ok(ONCE);
  await box.ok(ONCE);
  assert.equal(dev1.logins(), 1);

  const check = await box.ok(["-O", "check", "dev1"], {
    program: box.path("bin/ssh"),
  });
  const master = Number(/pid=(\d+)/.exec(check.stderr)![1]);
  Deno.kill(master, "SIGSTOP");
  try {
    writeTree(box.src, { "b.txt": "two" });
    await box.ok(ONCE);
    assertSameTree(box.src, dev1.path("app"));
  } finally {
    Deno.kill(master, "SIGKILL");
  }
});

Deno.test("a home too long for a socket's path still needs one login", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const HOME = box.path("home", "100% long ".repeat(12));
  Deno.mkdirSync(HOME);
  await box.ok(ONCE, {
    env: { HOME, SICKSYNC_CACHE: box.path("home/.sicksync/cache") },
  });
  assert.equal(dev1.logins(), 1);
});

Deno.test("no ssh outlives a killed client, even behind a jump host on a frozen link", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const jump = await box.remote("jump", { relay: true });
  configureSsh(
    box,
    "Host dev1",
    "ProxyJump jump",
    "Host *",
    "ServerAliveInterval 3600",
  );
  writeTree(box.src, { "a.txt": "one" });
  const client = box.start(["./src", "dev1:app"]);
  await untilSameTree(box.src, dev1.path("app"));
  assert.equal(jump.logins(), 1);
  jump.relay.freeze();
  await client.stop("SIGKILL");
  await untilSshIsGone(box);
});

Deno.test("a login on a frozen link ends on Ctrl-C, or completes when the link recovers", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  configureSsh(box, "ConnectTimeout 3600");
  writeTree(box.src, { "a.txt": "one" });
  dev1.relay.freeze();
  const isLoggingIn = () =>
    sshProcesses(box).some((command) => command.includes("ControlMaster=yes"));
  const first = box.start(["./src", "dev1:app"]);
  await until(isLoggingIn);
  await first.stop("SIGINT");
  await untilSshIsGone(box);

  box.start(["./src", "dev1:app"]);
  await until(isLoggingIn);
  dev1.relay.up();
  await untilSameTree(box.src, dev1.path("app"));
});

Deno.test("a rejected key or a changed host key is explained, and not tried again", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configureSsh(box, "LogLevel QUIET");
  Deno.writeTextFileSync(dev1.sshd.authorizedKeys, "");
  const rejected = await box.run(["./src", "dev1:app"]);
  assert.equal(rejected.code, 1);
  assert.match(
    rejected.output,
    new RegExp(
      `rejected the login.*ssh-copy-id -p ${dev1.port} ${ACCOUNT}@dev1.*no terminal`,
      "s",
    ),
  );
  assert.equal(
    dev1.sshd.log.match(/closed by authenticating user/g)?.length,
    1,
  );

  const otherKey = makeKey(box.path("other_key"));
  Deno.writeTextFileSync(
    box.knownHosts,
    `[127.0.0.1]:${dev1.port} ${otherKey}\n`,
  );
  const changed = await box.run(["./src", "dev1:app"]);
  assert.equal(changed.code, 1);
  assert.match(
    changed.output,
    /host key of dev1 has changed.*ssh-keygen .*-R/s,
  );
});

Deno.test("other ways not to get in each name cause and cure", async () => {
  await using box = new Sandbox();
  await box.remote("jail", {
    onLogin: "echo 'This account is not available.'; exit 1",
  });
  // A label this long is no DNS name, so the resolver asks nobody.
  configureSsh(box, "Host nowhere", `HostName ${"x".repeat(70)}.invalid`);
  const fails = async (host: string, message: RegExp, env = {}) => {
    const { code, output } = await box.run(["once", "./src", `${host}:app`], {
      env,
    });
    assert.notEqual(code, 0);
    assert.match(output, message);
  };
  await Promise.all([
    fails("nowhere", /Unknown host nowhere.*spelling/s),
    fails("down", /Cannot reach down.*refused.*sshd listens/s),
    fails("jail", /did not run \/bin\/sh: This account is not available/),
    fails("dev1", /no ssh on PATH.*Install/s, { PATH: box.src }),
  ]);
});

Deno.test("a host or user name cannot smuggle an option or a command into ssh", async () => {
  await using box = new Sandbox();
  writeScript(box.path("bin/smuggled"), `touch ${box.path("ran")}`);
  for (
    const names of [{ hostname: "-oProxyCommand=smuggled" }, {
      hostname: "dev1",
      username: "`smuggled`",
    }]
  ) {
    const config = { destinations: [{ ...names, destinationLocation: "app" }] };
    writeTree(box.src, { ".sicksync-config.json": JSON.stringify(config) });
    const { code, output } = await box.run(["once"], { cwd: box.src });
    assert.notEqual(code, 0);
    assert.match(output, /host ?name|user ?name/);
  }
  assert.equal(box.sshCalls(), 0);
  assert.ok(!existsSync(box.path("ran")));
});

Deno.test("an ssh that is killed while it reads its settings is tried again", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  Deno.renameSync(`${box.bin}/ssh`, `${box.bin}/real-ssh`);
  writeScript(
    `${box.bin}/ssh`,
    `mkdir ${box.root}/killed 2>/dev/null && kill -9 $$\nexec real-ssh "$@"`,
  );
  writeTree(box.src, { "a.txt": "one" });
  const client = box.start(["./src", "dev1:app"]);
  await client.waitFor("offline: ssh was ended");
  await untilSameTree(box.src, dev1.path("app"));
});
