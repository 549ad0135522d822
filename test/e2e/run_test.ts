import assert from "node:assert/strict";
import {
  processesUnder,
  randomBytes,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import { setUpProjects, untilText, writeConfig } from "../support/projects.ts";
import { Terminal } from "../support/terminal.ts";

async function project(box, isRunning, options = {}) {
  const dev1 = await box.remote("dev1", {
    nonRoot: true,
    relay: true,
    ...options,
  });
  writeTree(box.src, { "sub/a": "1" });
  writeConfig(box.src, ["dev1:app"]);
  const client = isRunning ? box.start([], { cwd: box.src }) : null;
  await client?.waitFor("watching");
  return { dev1, client, here: { cwd: box.src } };
}

const sleepers = (remote) =>
  processesUnder(remote.folder).filter(({ command }) =>
    command.startsWith("sleep 60")
  ).length;

for (const isRunning of [true, false]) {
  const how = isRunning ? "through a running client" : "with no client";

  Deno.test(`${how}, run syncs first, and passes on folder, arguments, streams and exit code`, async () => {
    await using box = new Sandbox();
    const { dev1, here } = await project(box, isRunning);
    writeTree(box.src, { "sub/a": "saved" });
    const failed = await box.run([
      "run",
      "-c",
      "pwd; cat a; echo made >out; echo oops >&2; exit 42",
    ], { cwd: `${box.src}/sub` });
    assert.deepEqual([failed.code, failed.stdout, failed.stderr], [
      42,
      `${dev1.path("app/sub")}\nsaved`,
      "oops\n",
    ]);
    // Even a mirror keeps what the last command made.
    assert.equal(
      (await box.ok(["run", "--", "cat", "sub/out"], here)).stdout,
      "made\n",
    );

    const words = [
      "",
      "a b",
      "$(touch pwned)",
      "'\"\\",
      "*",
      "\n",
      "--help",
      "é",
    ];
    const echoed = await box.ok(
      ["run", "--", "printf", "%s\\0", ...words],
      here,
    );
    assert.deepEqual(echoed.stdout.split("\0").slice(0, -1), words);
    writeTree(box.root, { input: randomBytes(5 << 20) });
    await box.ok([
      "-c",
      '"$0" run -- cat <../input | cmp - ../input',
      testedBuild().path,
    ], { ...here, program: "sh" });
    assert.equal(
      (await box.run(["run", "--", "no-such-program"], here)).code,
      127,
    );
    assert.equal(
      (await box.run(["run", "-c", "kill -TERM $$"], here)).code,
      143,
    );
    if (isRunning) assert.equal(dev1.logins(), 1);
  });

  testNeeding(
    ["linux"],
    `${how}, nothing of a command is left when run is interrupted or killed, or it ends`,
    async () => {
      await using box = new Sandbox();
      const { dev1, here } = await project(box, isRunning);
      for (
        const [signal, code] of [["SIGINT", 5], ["SIGTERM", 143], [
          "SIGKILL",
          137,
        ]]
      ) {
        const script =
          "trap 'exit 5' INT; timeout 700 sleep 601 & sleep 602 & wait";
        const run = box.start(["run", "-c", script], here);
        await until(() => sleepers(dev1) === 2);
        const end = await run.stop(signal);
        assert.equal(end.code, code, `${signal}: ${end.stderr}`);
        await until(() => sleepers(dev1) === 0);
      }
      await box.ok(["run", "-c", "sleep 603 & sleep 0.1"], here);
      const piped = await box.ok([
        "-c",
        '"$0" run -c "sleep 604 & yes" | head -n 1',
        testedBuild().path,
      ], { ...here, program: "sh" });
      assert.equal(piped.output, "y\n");
      await until(() => sleepers(dev1) === 0);
    },
  );

  testNeeding(
    ["linux", "tmux"],
    `${how}, a program gets a terminal, its size and Ctrl-C, and so does one in a pipe`,
    async () => {
      await using box = new Sandbox();
      const { dev1 } = await project(box, isRunning);
      const terminal = await Terminal.open(box, { columns: 91 });
      await terminal.type(
        `cd src; sicksync run -c 'stty size; read name; echo hello $name; sleep 601'; echo "code $?"`,
      );
      await terminal.waitFor(/^40 91$/m);
      await terminal.type("you");
      await terminal.waitFor(/^hello you$/m);
      await until(() => sleepers(dev1) === 1);
      await terminal.type("", "C-c");
      await terminal.waitFor(/code 130/);
      await terminal.type(
        `sicksync run -c 'trap "echo cleaned up >&2" INT; sleep 602' >../log`,
      );
      await until(() => sleepers(dev1) === 1);
      await terminal.type("", "C-c");
      await terminal.waitFor(/cleaned up$/m);
    },
  );
}

testNeeding(
  ["linux"],
  "a command has the environment of this login, not of the one that started the daemon",
  async () => {
    await using box = new Sandbox();
    const { dev1, here } = await project(box, false, { shell: "bash" });
    const names = (text) =>
      text.split("\n").filter((line) =>
        !/^(_|PWD|OLDPWD|SHLVL|SSH_\w+)=/.test(line)
      ).sort();
    await box.ok(["run", "--", "true"], here);
    writeTree(dev1.home, { ".bashrc": "export ADDED=later\n" });
    const wanted = names(
      (await box.ok(["dev1", "env"], { program: "ssh" })).stdout,
    );
    assert(wanted.includes("ADDED=later"));
    assert.deepEqual(
      names((await box.ok(["run", "--", "env"], here)).stdout),
      wanted,
    );
  },
);

Deno.test("with several destinations lines are labelled and the highest code wins, and a failure of our own is 255", async () => {
  await using box = new Sandbox();
  const [dev1, dev2] = [
    await box.remote("dev1"),
    await box.remote("dev2", { relay: true }),
  ];
  const here = { cwd: box.src };
  writeConfig(box.src, ["dev1:app", "dev2:app"], { mode: "push" });
  writeTree(dev1.home, { code: "3" });
  writeTree(dev2.home, { code: "4" });
  const both = await box.run(["run", "-c", "cat; exit $(cat ../code)"], {
    ...here,
    input: "one\ntwo",
  });
  assert.deepEqual([both.code, both.stdout.split("\n").sort()], [4, [
    "",
    "dev1 | one",
    "dev1 | two",
    "dev2 | one",
    "dev2 | two",
  ]]);
  dev2.relay.down();
  const one = await box.run(["run", "--", "echo", "hi"], here);
  assert.deepEqual([one.code, one.stdout], [255, "dev1 | hi\n"]);
  assert.match(one.stderr, /dev2:app is not up to date/);
  await box.start([], here).waitFor("dev1:app: watching");
  assert.equal(
    (await box.ok(["run", "--on", "dev1", "--", "echo", "hi"], here)).stdout,
    "hi\n",
  );
  assert.equal(
    (await box.run(
      ["run", "--on", "dev2", "--timeout", "0.3", "--", "true"],
      here,
    )).code,
    255,
  );
  assert.equal((await box.run(["run", "make"], here)).code, 2);
});

Deno.test("a lost link ends the command there, and run with 255", async () => {
  await using box = new Sandbox();
  const { dev1, here } = await project(box, true);
  const run = box.start(["run", "--", "sleep", "601"], here);
  await until(() => sleepers(dev1) === 1);
  dev1.relay.cut();
  const { code, stderr } = await run.wait();
  assert.match(stderr, /connection to dev1 was lost/);
  assert.equal(code, 255);
  await until(() => sleepers(dev1) === 0);
});

Deno.test("run works under --all, and a project called run is still started by that word", async () => {
  await using box = new Sandbox();
  setUpProjects(box, "run", "web");
  const alone = box.start(["run"]);
  await alone.waitFor("run-copy: watching");
  await alone.stop();
  await box.start(["--all"]).waitFor("web-copy: watching");
  assert.equal((await box.ok(["run", "web", "--", "cat", "a"])).stdout, "web");
});

Deno.test("what a command starts last with nohup stays", async () => {
  await using box = new Sandbox();
  const { dev1, here } = await project(box, true);
  await box.ok([
    "run",
    "-c",
    "nohup sh -c 'until [ -e ../go ]; do sleep 0.05; done; echo 1 >../alive' >/dev/null 2>&1 &",
  ], here);
  writeTree(dev1.home, { go: "" });
  await untilText(dev1.path("alive"), "1\n");
});
