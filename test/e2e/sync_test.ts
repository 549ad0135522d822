import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  listTree,
  randomBytes,
  readFiles,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { flush, untilState, watching } from "../support/status.ts";

const EXACT = { mtimes: "files and folders" };

const SAMPLE = {
  "a.txt": { content: "one", mtime: 1_600_000_000_123 },
  "empty": "",
  "run.sh": { content: "#!/bin/sh\n", mode: 0o755 },
  "binary": randomBytes(70_000),
  "large": randomBytes(3_000_000),
  "hollow/": { mtime: 1_500_000_000_000 },
  "locked/file": { content: "read me", mode: 0o444 },
  "locked/": { mode: 0o555 },
  "deep/er/and/deeper": "x",
  "link": { link: "deep/er" },
  "dangling": { link: "/no/such/place" },
  "-rf $(odd) 'name'\n*": "odd",
  [`\ufeff${"long-with-a-bom".repeat(8)}`]: "bom",
  "__proto__/constructor": "plain",
  "日本語/é😀": "text",
};

Deno.test("a first sync mirrors every kind of entry to remotes and a local folder", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  const dev2 = await box.remote("dev2", { nonRoot: true, umask: 0o277 });
  writeTree(box.src, SAMPLE);
  const args = ["once", "./src/", "dev1:work/src", "dev2:~/app/", "./copy"];
  await box.ok(args);
  for (
    const copy of [dev1.path("work/src"), dev2.path("app"), box.path("copy")]
  ) {
    assertSameTree(box.src, copy, EXACT);
    assert.deepEqual(
      Deno.lstatSync(`${copy}/link`).mtime,
      Deno.lstatSync(`${box.src}/link`).mtime,
    );
  }
  const again = await box.ok([...args, "-v"]);
  assert.equal(again.output.match(/up to date/g).length, 3, again.output);
});

Deno.test("setuid and setgid bits are not passed on", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    tool: { content: "x", mode: 0o6755 },
    "shared/": { mode: 0o3777 },
  });
  await box.ok(["once", "./src", "./copy"]);
  assert.equal(Deno.statSync(box.path("copy/tool")).mode & 0o7777, 0o755);
  assert.equal(Deno.statSync(box.path("copy/shared")).mode & 0o7777, 0o1777);
});

Deno.test("every kind of edit arrives live", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { nonRoot: true });
  writeTree(box.src, SAMPLE);
  const client = await watching(box, ["./src", "dev1:app"]);
  const at = (path) => `${box.src}/${path}`;
  const swap = (path, tree) => {
    Deno.removeSync(at(path), { recursive: true });
    writeTree(box.src, tree);
  };
  const inLocked = (edit) => {
    Deno.chmodSync(at("locked"), 0o755);
    edit();
    Deno.chmodSync(at("locked"), 0o555);
  };
  const edits = {
    "a write": () => writeTree(box.src, { "a.txt": "two" }),
    "a file that is emptied": () => writeTree(box.src, { "a.txt": "" }),
    "new folders": () => writeTree(box.src, { "n/e/w": "new", "n/empty/": {} }),
    "a chmod": () => Deno.chmodSync(at("run.sh"), 0o600),
    "a new time": () => Deno.utimeSync(at("large"), 1000, 1000),
    "a large file": () =>
      writeTree(box.src, { large: randomBytes(4_000_000, 2) }),
    "a renamed file": () => Deno.renameSync(at("binary"), at("n/binary")),
    "a renamed folder": () => Deno.renameSync(at("deep"), at("n/deep")),
    "a write in the renamed folder": () =>
      writeTree(box.src, { "n/deep/er/new": "y" }),
    "a link that changes": () => swap("link", { link: { link: "a.txt" } }),
    "a file that becomes a folder": () =>
      swap("empty", { "empty/inner/f": "f" }),
    "and back": () => swap("empty", { empty: "file again" }),
    "a folder that becomes a link": () =>
      swap("hollow", { hollow: { link: "n" } }),
    "and back, with a name that the link's target has": () =>
      swap("hollow", { "hollow/binary": "not through the link" }),
    "a read-only file in a read-only folder": () =>
      inLocked(() =>
        swap("locked/file", { "locked/file": { content: "new", mode: 0o400 } })
      ),
    "a removal there": () => inLocked(() => Deno.removeSync(at("locked/file"))),
    "a removed tree": () => Deno.removeSync(at("n"), { recursive: true }),
  };
  for (const [name, edit] of Object.entries(edits)) {
    edit();
    await untilSameTree(box.src, dev1.path("app"), EXACT).catch((cause) => {
      throw new Error(`After ${name}:\n${client.output}`, { cause });
    });
  }
  const { code, output } = await client.stop();
  assert.doesNotMatch(output, /trash|not synced/);
  assert.equal(code, 0);
});

Deno.test("a save never shows as a missing, empty or partial file", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const file = `${box.src}/page`;
  const version = (n) => `${n}`.padStart(8, "0").repeat(500);
  Deno.writeTextFileSync(file, version(0));
  await watching(box, ["./src", "dev1:app"]);
  const saves = [
    (text) => Deno.writeTextFileSync(file, text),
    (text) => {
      Deno.writeTextFileSync(`${file}.tmp`, text);
      Deno.renameSync(`${file}.tmp`, file);
    },
    (text) => {
      Deno.renameSync(file, `${file}.old`);
      Deno.writeTextFileSync(file, text);
      Deno.removeSync(`${file}.old`);
    },
    async (text) => {
      using slow = Deno.openSync(file, { write: true, truncate: true });
      // A writer that takes its time is the case under test, not a wait.
      for (const half of [text.slice(0, 2000), text.slice(2000)]) {
        await new Promise((resolve) => setTimeout(resolve, 20));
        slow.writeSync(new TextEncoder().encode(half));
      }
    },
  ];
  const seen = new Set();
  const look = () => {
    const text = existsSync(dev1.path("app/page"))
      ? Deno.readTextFileSync(dev1.path("app/page"))
      : "missing";
    seen.add(text);
    return text;
  };
  const watcher = setInterval(look, 1);
  const rounds = Deno.build.os === "linux" ? 24 : 3;
  for (let n = 1; n <= rounds; n++) {
    await saves[(n - 1) % saves.length](version(n));
    await until(() => look() === version(n));
  }
  clearInterval(watcher);
  seen.delete(version(0));
  assert.deepEqual(
    [...seen],
    Array.from({ length: rounds }, (_, n) => version(n + 1)),
  );
});

Deno.test("changes made during the first sync are not missed", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  for (let n = 0; n < 120; n++) {
    writeTree(box.src, { [`d${n % 6}/f${n}`]: randomBytes(60_000, n + 1) });
  }
  const midway = dev1.relay.after(500_000, "freeze");
  box.start(["./src", "dev1:app"]);
  await midway;
  for (let n = 0; n < 120; n += 7) {
    writeTree(box.src, { [`d${n % 6}/f${n}`]: "edited" });
  }
  Deno.renameSync(`${box.src}/d0`, `${box.src}/moved`);
  Deno.removeSync(`${box.src}/d5`, { recursive: true });
  dev1.relay.up();
  await untilSameTree(box.src, dev1.path("app"));
});

Deno.test("excluded paths are neither sent nor deleted", async () => {
  await using box = new Sandbox();
  const kept = {
    ".gitignore": "*.o\n/out\n",
    "sub/.gitignore": "!keep.o\n",
    "sub/keep.o": "",
    "sub/out": "",
    "a.c": "",
    ".hg/x": "",
  };
  writeTree(box.src, {
    ...kept,
    "a.o": "",
    "sub/b.o": "",
    "out/x": "",
    ".git/HEAD": "",
    ".a.c.swp": "",
    "x.log": "",
  });
  const theirs = {
    "built.o": "theirs",
    "out/y": "theirs",
    ".git/HEAD": "theirs",
    "y.log": "theirs",
  };
  writeTree(box.path("copy"), theirs);
  await box.ok([
    "once",
    "./src",
    "./copy",
    "--exclude",
    "*.log",
    "--exclude",
    "!.hg",
  ]);
  assert.deepEqual(readFiles(box.path("copy")), { ...kept, ...theirs });
});

Deno.test("a source that its own rules exclude whole says so", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { ".gitignore": "# packaging\n/*\n", "a.c": "" });
  assert.match(
    (await box.ok(["once", "./src", "./copy"])).output,
    /nothing in .* is synced: "\/\*" at .gitignore:2/,
  );
});

Deno.test("a dry run lists the changes and makes none", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { "new/file": "n", same: "s", changed: "ours" });
  writeTree(dev1.path("app"), { same: "s", changed: "they", "old/file": "o" });
  const before = readFiles(dev1.path("app"));
  const { stdout } = await box.ok([
    "once",
    "-n",
    "--json",
    "./src",
    "dev1:app",
  ]);
  const changes = stdout.trim().split("\n").map((line) => JSON.parse(line))
    .filter(({ type }) => type === "change");
  assert.deepEqual(
    changes.map(({ change, path }) => `${change} ${path}`).sort(),
    [
      "create new",
      "create new/file",
      "delete old",
      "delete old/file",
      "update changed",
    ],
  );
  assert.deepEqual(readFiles(dev1.path("app")), before);
  await box.ok(["once", "--dry-run", "./src", "dev1:absent"]);
  assert(!existsSync(dev1.path("absent")));
});

Deno.test("--no-delete keeps what is deleted or moved here", async () => {
  await using box = new Sandbox();
  writeTree(box.src, { gone: "g", "dir/file": "f" });
  writeTree(box.path("copy"), { theirs: "t" });
  await watching(box, ["-D", "./src", "./copy"]);
  Deno.removeSync(`${box.src}/gone`);
  Deno.renameSync(`${box.src}/dir`, `${box.src}/moved`);
  await flush(box);
  assert.deepEqual(readFiles(box.path("copy")), {
    gone: "g",
    theirs: "t",
    "dir/file": "f",
    "moved/file": "f",
  });
});

Deno.test("a host that is down delays no other, and catches up", async () => {
  await using box = new Sandbox();
  const [dev1, dev2] = [
    await box.remote("dev1", { relay: true }),
    await box.remote("dev2"),
  ];
  writeTree(box.src, { a: "1" });
  dev1.relay.down();
  await watching(box, ["./src", "dev1:app", "dev2:app"]);
  writeTree(box.src, { b: "2" });
  await untilSameTree(box.src, dev2.path("app"));
  assert.equal((await untilState(box, "offline")).pending, 2);
  dev1.relay.up();
  await untilSameTree(box.src, dev1.path("app"));
  assert.equal((await untilState(box, "watching")).lastError, null);
});

Deno.test("followSymLinks copies what links lead to, and stops at loops", async () => {
  await using box = new Sandbox();
  writeTree(box.root, {
    "outside/file": "out",
    "outside/back": { link: box.src },
  });
  writeTree(box.src, {
    ".sicksync-config.json": JSON.stringify({
      followSymLinks: true,
      destinations: [{ destinationLocation: "../copy" }],
    }),
    folder: { link: "../outside" },
    file: { link: "../outside/file" },
    "sub/up": { link: ".." },
    self: { link: "self" },
    copy: { link: "../copy" },
    dangling: { link: "nowhere" },
  });
  writeTree(box.root, { "copy/": {} });
  await box.ok(["once"], { cwd: box.src });
  assert.deepEqual(readFiles(box.path("copy")), {
    "file": "out",
    "folder/file": "out",
  });
  assert.deepEqual(listTree(box.path("copy")), [
    "copy",
    "dangling",
    "file",
    "folder/",
    "folder/back",
    "folder/file",
    "self",
    "sub/",
    "sub/up",
  ]);
});

testNeeding(
  ["mount namespaces"],
  "oneFileSystem leaves a mount point empty, and what the copy has there alone",
  async () => {
    await using box = new Sandbox();
    const config = {
      oneFileSystem: true,
      destinations: [{ destinationLocation: "../copy" }],
    };
    writeTree(box.src, {
      ".sicksync-config.json": JSON.stringify(config),
      "disk/": {},
      file: "f",
    });
    writeTree(box.root, { "copy/disk/theirs": "t" });
    const script =
      'mount -t tmpfs none disk && echo x >disk/ours && exec "$0" once';
    await box.ok(["--mount", "sh", "-c", script, testedBuild().path], {
      program: "unshare",
      cwd: box.src,
    });
    assert.deepEqual(readFiles(box.path("copy")), {
      file: "f",
      "disk/theirs": "t",
    });
  },
);

Deno.test("nothing is sent while the standby file exists", async () => {
  await using box = new Sandbox();
  const config = {
    standbyFile: box.path("standby"),
    collectDelayMs: 50,
    destinations: [{ destinationLocation: "../copy" }],
  };
  writeTree(box.src, { ".sicksync-config.json": JSON.stringify(config) });
  const client = box.start([], { cwd: box.src });
  await client.waitFor("watching");
  writeTree(box.root, { standby: "", "src/a": "1" });
  await until(async () => (await untilState(box, "paused")).pending === 1);
  assert.deepEqual(listTree(box.path("copy")), []);
  Deno.removeSync(box.path("standby"));
  await until(() => readFiles(box.path("copy")).a === "1");
});
