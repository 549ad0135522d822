// Building at the destination, with real make.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  manyFiles,
  randomBytes,
  Sandbox,
  testNeeding,
  until,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { destinations } from "../support/status.ts";

async function start(box, keys, args = []) {
  writeConfig(box.src, ["dev1:app"], keys);
  const client = box.start(args, { cwd: box.src });
  await client.waitFor("watching");
  return client;
}

testNeeding(
  ["make"],
  "a change is newer than the last build, whatever time the source gives it",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    const old = { mtime: 1e12 };
    writeTree(box.src, {
      Makefile: "out: dir/in\n\tcp dir/in out\n",
      "dir/in": { content: "first", ...old },
      backup: { content: randomBytes(2 << 20), ...old },
      "other/in": { content: "from another folder", ...old },
    });
    await start(box, { mode: "push" });
    assert.equal(+Deno.statSync(dev1.path("app/dir/in")).mtime, old.mtime);
    const move = (from, to) =>
      Deno.renameSync(`${box.src}/${from}`, `${box.src}/${to}`);
    const make = async () =>
      (await box.ok(["run", "--", "make"], { cwd: box.src })).stdout;
    const edits = {
      "a slow clock": () =>
        writeTree(box.src, { "dir/in": { content: "second", ...old } }),
      "a large backup moved back": () => move("backup", "dir/in"),
      "a touch": () =>
        Deno.utimeSync(`${box.src}/dir/in`, new Date(), new Date()),
      "a folder moved into place": async () => {
        move("dir", "aside");
        await box.ok(["flush"]);
        move("other", "dir");
      },
    };
    await make();
    for (const [name, edit] of Object.entries(edits)) {
      assert.match(await make(), /up to date/, `before ${name}`);
      await edit();
      assert.match(await make(), /^cp/, name);
      assert.equal(
        Deno.readTextFileSync(dev1.path("app/out")),
        Deno.readTextFileSync(`${box.src}/dir/in`),
        name,
      );
    }
  },
);

testNeeding(
  ["make"],
  "a save that lands during an action's build is built by the next, and a mirror's outputs start nothing",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    // It reads its input, waits to be let on, and only then writes its output.
    const recipe =
      "cp in ../read; until [ -e ../go ]; do sleep 0.02; done; cp ../read out; echo >>../builds";
    writeTree(box.src, { Makefile: `out: in\n\t${recipe}\n`, in: "first" });
    await start(box, { actions: { onSyncDidFinish: { remote: "make" } } });
    await untilText(dev1.path("read"), "first");
    writeTree(box.src, { in: "second" });
    await untilText(dev1.path("app/in"), "second");
    writeTree(dev1.home, { go: "" });
    await untilText(dev1.path("app/out"), "second");
    await until(async () => (await destinations(box))[0].action === null);
    assert.deepEqual([
      Deno.readTextFileSync(dev1.path("builds")),
      trashed(dev1),
    ], ["\n\n", []]);
  },
);

Deno.test('"times": "source" keeps the times in push mode', async () => {
  await using box = new Sandbox();
  for (const content of ["1", "22"]) {
    writeTree(box.src, { a: { content, mtime: 1e12 } });
    await box.ok([
      "once",
      "--mode",
      "push",
      "--times",
      "source",
      "./src",
      "./copy",
    ]);
  }
  assert.equal(+Deno.statSync(box.path("copy/a")).mtime, 1e12);
});

testNeeding(
  ["linux"],
  "a running or failed action shows in status, in flush --actions and on the desktop",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    const here = { cwd: box.src };
    writeScript(
      `${box.bin}/notify-send`,
      `echo "$*" >>${box.path("notified")}`,
    );
    writeTree(box.src, { code: "7" });
    const remote = "until [ -e ../go ]; do sleep 0.02; done; exit $(cat code)";
    writeConfig(box.src, ["dev1:app"], {
      mode: "push",
      actions: { onSyncDidFinish: { remote } },
    });
    await box.ok(["--daemon"], here);
    await until(async () =>
      /onSyncDidFinish on dev1 is running/.test(
        (await box.ok(["status"], here)).stdout,
      )
    );
    await box.ok(["flush"], here);
    const waiting = box.start(["flush", "--actions"], here);
    writeTree(dev1.home, { go: "" });
    const { code, stderr } = await waiting.wait();
    assert.match(stderr, /onSyncDidFinish on dev1 failed with exit code 7/);
    assert.equal(code, 1);
    const [{ action: { state, exitCode } }] = await destinations(box);
    assert.deepEqual([state, exitCode], ["failed", 7]);
    await until(() =>
      /failed with exit code 7/.test(
        Deno.readTextFileSync(box.path("notified")),
      )
    );

    writeTree(box.src, { code: "0" });
    await box.ok(["flush", "--actions"], here);
    assert.equal((await destinations(box))[0].action, null);
  },
);

Deno.test("a steady rewrite of many files does not run the action on each part", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, manyFiles(".", 500));
  await start(box, {
    mode: "push",
    actions: {
      onSyncDidFinish: { remote: "echo $SICKSYNC_CHANGED_COUNT >>../runs" },
    },
  });
  await box.ok(["flush", "--actions"]);
  Deno.removeSync(dev1.path("runs"));
  for (const path of Object.keys(manyFiles(".", 500))) {
    writeTree(box.src, { [path]: "formatted" });
    // A formatter that takes its time is the case under test, not a wait.
    await sleep(4);
  }
  await box.ok(["flush", "--actions"]);
  // A stall of this machine may split the stream once more. The exact rule is tested on a clock of its own.
  const runs = Deno.readTextFileSync(dev1.path("runs")).trim().split("\n");
  assert(runs.length <= 6, runs.join());
});

testNeeding(
  ["linux"],
  "files that arrive together keep the order of their times, in a new folder and a moved one too",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    const names = Array.from({ length: 40 }, (_, at) => `f${at * 17 % 40}`);
    const write = (folder, round) => {
      for (const [at, name] of names.entries()) {
        const content = at === 3
          ? randomBytes(2 << 20, round)
          : at === 30
          ? "only touched"
          : `${round}`;
        const mtime = at < 30 ? 1e12 + round * 1e6 + at : Date.now() + at;
        writeTree(box.src, { [`${folder}/${name}`]: { content, mtime } });
      }
    };
    const assertInOrder = async (folder, since) => {
      await box.ok(["once", "--mode", "push", "./src", "dev1:app"]);
      const { stdout } = await box.ok(["-c", "%.9Y", ...names], {
        program: "stat",
        cwd: dev1.path("app", folder),
      });
      const times = stdout.trim().split("\n").map((line) =>
        BigInt(line.replace(".", ""))
      );
      assert(times[0] > BigInt(since) * 1_000_000n, folder);
      assert(
        times.every((time, at) => at === 0 || time > times[at - 1]),
        `${folder}: ${times}`,
      );
    };
    write("old", 1);
    await assertInOrder("old", 0);
    for (const folder of ["old", "new"]) {
      await sleep(50);
      write(folder, 2);
      await assertInOrder(folder, Date.now());
    }
    Deno.renameSync(`${box.src}/new`, `${box.src}/moved`);
    await assertInOrder("moved", Date.now());
  },
);

Deno.test("in push mode an action that was cut short or has failed runs at the next start", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const remote =
    "echo begun; until [ -e ../go ]; do sleep 0.02; done; grep good in >out";
  const here = { cwd: box.src };
  writeTree(box.src, { in: "good" });
  const client = await start(box, {
    mode: "push",
    actions: { onSyncDidFinish: { remote } },
  });
  await client.waitFor("begun");
  assert.match(
    (await box.ok(["run", "--", "true"], here)).stderr,
    /is running too.*--actions/,
  );
  await client.stop();
  writeTree(dev1.home, { go: "" });
  await box.ok(["once"], here);
  assert.equal(Deno.readTextFileSync(dev1.path("app/out")), "good\n");
  assert.doesNotMatch((await box.ok(["once"], here)).output, /begun/);

  writeTree(box.src, { in: "broken" });
  assert.equal((await box.run(["once"], here)).code, 1);
  assert.equal((await box.run(["once"], here)).code, 1);
  assert.equal(
    (await box.run(["run", "--actions", "--", "true"], here)).code,
    255,
  );
  const next = box.start([], here);
  await next.waitFor("failed with exit code 1");
  writeTree(box.src, { in: "good again" });
  assert.equal(
    (await box.ok(["run", "--actions", "--", "cat", "out"], here)).stdout,
    "good again\n",
  );
  await next.waitFor("succeeded again");
});

Deno.test("a synced file that a command rewrites is put back after it, and an action's is no cause to run for ever", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const here = { cwd: box.src };
  writeTree(box.src, { lock: "ours" });
  const remote = "echo >>../runs; echo built $$ >lock";
  await start(box, { mode: "push", actions: { onSyncDidFinish: { remote } } });
  await box.ok(["flush", "--actions"]);
  for (let round = 0; round < 3; round++) {
    const before = trashed(dev1).length;
    const script = `echo run ${round} >lock; sleep ${
      round === 2 ? 11 : 0
    }; cat lock`;
    assert.equal(
      (await box.ok(["run", "-c", script], here)).stdout,
      `run ${round}\n`,
    );
    await until(() => trashed(dev1).length > before);
    await box.ok(["flush", "--actions"]);
  }
  assert.equal(Deno.readTextFileSync(dev1.path("runs")), "\n\n");
  assert.equal(Deno.readTextFileSync(dev1.path("app/lock")), "ours");
});
