import assert from "node:assert/strict";
import {
  assertSameTree,
  randomBytes,
  readFiles,
  Sandbox,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { destinations, flush, watching } from "../support/status.ts";

const PAIR = ["./src", "dev1:app"];

Deno.test("a rewrite with the same size and time is synced, running or stopped", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const rewrite = (n) =>
    writeTree(box.src, {
      small: { content: `v${n}`, mtime: 1e12 },
      large: { content: randomBytes(2 << 20, n), mtime: 1e12 },
    });
  for (const n of [1, 2]) {
    rewrite(n);
    await box.ok(["once", ...PAIR]);
    assertSameTree(box.src, dev1.path("app"));
  }
  await watching(box, PAIR);
  rewrite(3);
  await untilSameTree(box.src, dev1.path("app"));
});

Deno.test("a file that changes while it is sent never lands torn, and its last version lands", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  writeTree(box.src, { big: "old" });
  const client = await watching(box, [...PAIR, "-v"]);
  const midway = dev1.relay.after(1 << 20, "freeze");
  writeTree(box.src, { big: randomBytes(30 << 20, 1) });
  await midway;
  Deno.writeFileSync(`${box.src}/big`, randomBytes(30 << 20, 2), {
    create: false,
  });
  dev1.relay.up();
  await until(() => Deno.statSync(dev1.path("app/big")).size > 3);
  assertSameTree(box.src, dev1.path("app"));
  await flush(box);
  assert.equal(client.output.match(/update big/g).length, 1, client.output);
});

testNeeding(
  ["linux", "/usr/bin/python3"],
  "a file that is rewritten without a pause is reported, and lands when that ends",
  async () => {
    await using box = new Sandbox();
    writeTree(box.src, { data: "0".repeat(100_000) });
    const client = await watching(box, ["./src", "./copy"]);
    const script =
      "import os,time\nf=os.open('src/data',os.O_WRONLY)\nwhile 1: os.pwrite(f,os.urandom(8),0); time.sleep(.002)";
    const writer = box.start(["-c", script], { program: "/usr/bin/python3" });
    await client.waitFor("data is not synced: it keeps changing");
    await writer.stop();
    await untilSameTree(box.src, box.path("copy"));
    await flush(box);
  },
);

Deno.test("a log that is kept open still arrives", async () => {
  await using box = new Sandbox();
  await watching(box, ["./src", "./copy"]);
  using log = Deno.openSync(`${box.src}/log`, { create: true, append: true });
  const writer = setInterval(
    () => log.writeSync(new TextEncoder().encode("line\n")),
    20,
  );
  await until(() => readFiles(box.path("copy")).log?.startsWith("line\n"))
    .finally(() => clearInterval(writer));
  await untilSameTree(box.src, box.path("copy"));
});

Deno.test("what is edited or deleted on the remote is listed by verify and repaired unasked", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, {
    edited: { content: "ours", mtime: 1e12 },
    "dir/deleted": "ours",
    mode: "ours",
    kind: "ours",
    fine: "ours",
  });
  const tamper = () => {
    Deno.removeSync(dev1.path("app/dir/deleted"));
    Deno.removeSync(dev1.path("app/kind"));
    Deno.chmodSync(dev1.path("app/mode"), 0o777);
    writeTree(dev1.path("app"), {
      edited: { content: "they", mtime: 1e12 },
      extra: "",
      "kind/": {},
    });
  };
  await box.ok(["once", ...PAIR]);
  await box.ok(["verify", ...PAIR]);
  tamper();
  const { code, stdout } = await box.run(["verify", "--json", ...PAIR]);
  const found = stdout.trim().split("\n").map((line) => JSON.parse(line))
    .filter(({ type }) => type === "difference");
  assert.deepEqual(
    found.map(({ difference, path }) => `${difference} ${path}`).sort(),
    [
      "content edited",
      "extra extra",
      "missing dir/deleted",
      "mode mode",
      "type kind",
    ],
  );
  assert.equal(code, 1);
  await watching(box, PAIR);
  assertSameTree(box.src, dev1.path("app"));
  tamper();
  await untilSameTree(box.src, dev1.path("app"), { skip: ["extra"] });
  // What was made there is left until someone asks.
  assert.equal(readFiles(dev1.path("app")).extra, "");
  await flush(box);
  assertSameTree(box.src, dev1.path("app"));
});

testNeeding(
  ["linux", "/usr/bin/python3"],
  "--checksum repairs a change that no time stamp shows",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    writeTree(box.src, { data: "aaaa" });
    // Only the first write through a shared mapping sets the file's times.
    const script =
      "import mmap,sys\nf=open('src/data','r+b');m=mmap.mmap(f.fileno(),0);m[0]=98;print('first',flush=True)\n" +
      "sys.stdin.read();m[1]=98";
    const writer = box.start(["-c", script], {
      program: "/usr/bin/python3",
      keepInput: true,
    });
    await writer.waitFor("first");
    await box.ok(["once", ...PAIR]);
    await writer.child.stdin.close();
    await writer.wait();
    assert.equal((await box.run(["verify", ...PAIR])).code, 1);
    await box.ok(["once", "--checksum", ...PAIR]);
    assert.equal(Deno.readTextFileSync(dev1.path("app/data")), "bbaa");
  },
);

testNeeding(
  ["root"],
  "a file that cannot be written is reported, blocks no other, and is retried",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, { "dir/a": "1" });
    await box.ok(["once", ...PAIR]);
    Deno.chownSync(dev1.path("app/dir"), 0, 0);
    writeTree(box.src, { "dir/a": "2", other: "2" });
    const { code, output } = await box.run(["once", ...PAIR]);
    assert.equal(code, 1);
    assert.equal(
      output.match(/dir\/a is not synced: permission denied/g).length,
      1,
      output,
    );
    assert.deepEqual(readFiles(dev1.path("app")), { "dir/a": "1", other: "2" });

    await watching(box, PAIR);
    const [{ pending, lastError }] = await destinations(box);
    assert.deepEqual([pending, /permission denied/.test(lastError)], [1, true]);
    assert.equal((await box.run(["flush", "--all"])).code, 1);
    Deno.chownSync(dev1.path("app/dir"), 65534, 65534);
    await untilSameTree(box.src, dev1.path("app"));
    await until(async () => (await destinations(box))[0].lastError === null);
  },
);

testNeeding(
  ["linux"],
  "a path too long for the destination and a name that is not UTF-8 are reported",
  async () => {
    await using box = new Sandbox();
    const deep = Array(15).fill("d".repeat(250)).join("/");
    const copy = box.path("c".repeat(250), "c".repeat(250));
    writeTree(box.src, { [`${deep}/file`]: "deep", fine: "fine" });
    await box.ok(["-c", String.raw`echo x >"src/$(printf 'bad\377')"`], {
      program: "sh",
    });
    const { code, output } = await box.run(["once", "./src", copy]);
    assert.equal(code, 1);
    assert.equal(output.match(/name is too long/g).length, 1, output);
    assert.match(output, /bad.* is not synced: its name is not UTF-8/);
    assert.equal(Deno.readTextFileSync(`${copy}/fine`), "fine");
  },
);

Deno.test("a folder that was made there in place of a synced file is a stray once that file is deleted here", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { x: "file", y: "1" });
  const client = await watching(box, ["./src", "./copy"]);
  Deno.removeSync(box.path("copy/x"));
  writeTree(box.path("copy"), { "x/made": "there" });
  Deno.removeSync(`${box.src}/x`);
  await box.ok(["run", "./src", "./copy", "--", "true"]);
  assert.equal(readFiles(box.path("copy"))["x/made"], "there");
  await flush(box);
  assertSameTree(box.src, box.path("copy"));
  await client.waitFor("moved to the trash");
});

Deno.test("a mirror's folder gets its time back, unless it holds something that was made there", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { "own/a": "a", "shared/a": "a" });
  const timeOf = (path) => +Deno.statSync(box.path(path)).mtime;
  await box.ok(["once", "./src", "./copy"]);
  writeTree(box.path("copy"), { "shared/built": "" });
  for (const name of ["own", "shared"]) {
    Deno.utimeSync(box.path("copy", name), 1e9, 1e9);
  }
  await box.ok(["once", "-D", "./src", "./copy"]);
  assert.deepEqual([timeOf("copy/own"), timeOf("copy/shared")], [
    timeOf("src/own"),
    1e12,
  ]);
});
