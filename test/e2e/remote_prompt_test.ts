import assert from "node:assert/strict";
import {
  assertSameTree,
  quote,
  type Running,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { configureSsh, untilSshIsGone } from "../support/ssh_client.ts";

const NEEDS = ["linux", "script"];
const PASSPHRASE = "open \\ sesame";
const PROMPT = /Enter passphrase/g;

/** Runs sicksync on a terminal of its own, and then shows that terminal's settings. */
function onTerminal(box: Sandbox, args: string): Running {
  const command = `trap : INT; ${
    quote(testedBuild().path)
  } ${args}; echo "exit $?"; stty -a`;
  return box.start(["-qc", command, "/dev/null"], {
    program: "script",
    keepInput: true,
    env: { SHELL: "/bin/sh", TERM: "xterm" },
  });
}

async function type(terminal: Running, text: string): Promise<void> {
  const writer = terminal.child.stdin.getWriter();
  await writer.write(new TextEncoder().encode(text));
  writer.releaseLock();
}

async function lockKey(box: Sandbox): Promise<void> {
  await box.ok(["-p", "-a", "1", "-N", PASSPHRASE, "-f", box.identityFile], {
    program: "ssh-keygen",
  });
}

const prompts = (terminal: Running) =>
  terminal.output.match(PROMPT)?.length ?? 0;

for (const mode of ["one project", "--all"]) {
  testNeeding(
    NEEDS,
    `${mode}: passphrases are asked one at a time, and hold up no other login`,
    async () => {
      await using box = new Sandbox();
      const [dev1, dev2, open] = [
        await box.remote("dev1"),
        await box.remote("dev2"),
        await box.remote("open"),
      ];
      Deno.copyFileSync(box.identityFile, box.path("plain_key"));
      await lockKey(box);
      configureSsh(box, "Host open", `IdentityFile ${box.path("plain_key")}`);
      writeTree(box.src, { "a.txt": "one" });
      const projects = ["dev1", "dev2", "open"].map((alias) => {
        const destinations = [{ hostname: alias, destinationLocation: "app" }];
        writeTree(box.path(alias), {
          ".sicksync-config.json": JSON.stringify({
            sourceLocation: "../src",
            destinations,
          }),
        });
        return { alias, location: box.path(alias), active: true };
      });
      writeTree(box.home, {
        ".sicksync-config.json": JSON.stringify({ projects }),
      });

      const terminal = onTerminal(
        box,
        mode === "--all" ? mode : "./src dev1:app dev2:app open:app",
      );
      await until(() => prompts(terminal) > 0);
      await untilSameTree(box.src, open.path("app"));
      assert.equal(prompts(terminal), 1);
      await type(terminal, `${PASSPHRASE}\n`);
      await until(() => prompts(terminal) === 2);
      await type(terminal, `${PASSPHRASE}\n`);
      for (const remote of [dev1, dev2]) {
        await untilSameTree(box.src, remote.path("app"));
        assert.equal(remote.logins(), 1);
      }
      assert.equal(prompts(terminal), 2);
      assert.ok(!terminal.output.includes("sesame"));
    },
  );
}

testNeeding(
  NEEDS,
  "a new host's key can be accepted on the terminal",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    Deno.writeTextFileSync(box.knownHosts, "");
    configureSsh(box, "StrictHostKeyChecking ask");
    writeTree(box.src, { "a.txt": "one" });
    const terminal = onTerminal(box, "once ./src dev1:app");
    await terminal.waitFor(/fingerprint is.*continue connecting/s);
    await type(terminal, "yes\n");
    await terminal.waitFor("exit 0");
    assertSameTree(box.src, dev1.path("app"));
  },
);

testNeeding(
  NEEDS,
  "Ctrl-C at a prompt leaves the terminal as it was",
  async () => {
    await using box = new Sandbox();
    await box.remote();
    await lockKey(box);
    const terminal = onTerminal(box, "./src dev1:app");
    await until(() => prompts(terminal) > 0);
    await type(terminal, "\x03");
    await terminal.waitFor(/\s-?echo\s/);
    assert.match(terminal.output, /\secho\s/);
    await untilSshIsGone(box);
  },
);
