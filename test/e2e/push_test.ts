// Push mode, and writing in other people's folders.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  listTree,
  NOBODY,
  randomBytes,
  readFiles,
  Sandbox,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { untilText, writeConfig } from "../support/projects.ts";
import { destinations, flush, watching } from "../support/status.ts";

const PUSH = ["--mode", "push", "./src", "dev1:app"];
const modeOf = (path) => Deno.statSync(path).mode & 0o7777;
const ownerOf = (path) =>
  `${Deno.lstatSync(path).uid}:${Deno.lstatSync(path).gid}`;

Deno.test("push leaves what was made there, deletes what it synced, and puts an edit back", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { nonRoot: true });
  writeTree(box.src, {
    edited: "ours",
    deleted: "ours",
    "lib/a.c": "ours",
    private: "ours",
    script: "ours",
  });
  await box.ok(["once", ...PUSH]);
  const made = { app: "built", "lib/a.o": "built", "results/1": "built" };
  writeTree(dev1.path("app"), { ...made, edited: "theirs" });
  Deno.chmodSync(dev1.path("app/private"), 0o600);
  for (const path of ["deleted", "lib"]) {
    Deno.removeSync(`${box.src}/${path}`, { recursive: true });
  }
  writeTree(box.src, { private: "saved" });
  Deno.chmodSync(`${box.src}/script`, 0o755);
  const { output } = await box.ok(["once", ...PUSH]);
  assert.match(output, /lib was deleted here, but stays/);
  assert.deepEqual(readFiles(dev1.path("app")), {
    ...made,
    edited: "ours",
    private: "saved",
    script: "ours",
  });
  assert.deepEqual(
    ["private", "script"].map((name) => modeOf(dev1.path("app", name))),
    [0o600, 0o755],
  );
  assert.deepEqual(trashed(dev1), ["edited: theirs"]);

  // A name that was synced once is the destination's to use now.
  writeTree(dev1.path("app"), { deleted: "built" });
  assert.equal(
    (await box.ok(["once", ...PUSH])).output,
    "dev1:app: up to date\n",
  );
  await box.ok(["verify", ...PUSH]);
});

Deno.test("a mirror's notice is one line with the cure, and each destination has its own mode", async () => {
  await using box = new Sandbox();
  const destinations = [{ destinationLocation: "../mirror", mode: "mirror" }, {
    destinationLocation: "../push",
  }];
  writeTree(box.src, {
    a: "",
    ".sicksync-config.json": JSON.stringify({ mode: "push", destinations }),
  });
  await box.ok(["once"], { cwd: box.src });
  writeTree(box.root, { "mirror/out": "", "push/out": "" });
  const { stderr } = await box.ok(["once"], { cwd: box.src });
  assert.match(
    stderr,
    /^\S*mirror: moved to the trash.*: out\..*--mode push\n$/,
  );
  assert.deepEqual([listTree(box.path("mirror")), listTree(box.path("push"))], [
    ["a"],
    ["a", "out"],
  ]);
});

Deno.test("outside a mirror flush is a barrier, and --full compares", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  // So many folders that events come from inotify, whose queue a barrier can drain.
  writeTree(
    box.src,
    Object.fromEntries(Array.from({ length: 450 }, (_, n) => [`d${n}/f`, "1"])),
  );
  await watching(box, PUSH);
  for (let n = 0; n < 3; n++) {
    writeTree(box.src, { [`new${n}/deep/f`]: "2", "d0/f": `${n}` });
    await flush(box);
    assert.deepEqual(
      [`new${n}/deep/f`, "d0/f"].map((path) =>
        Deno.readTextFileSync(dev1.path("app", path))
      ),
      ["2", `${n}`],
    );
  }
  Deno.removeSync(dev1.path("app/d1/f"));
  await box.ok(["flush", "--full"]);
  assert(existsSync(dev1.path("app/d1/f")));
});

for (const mode of ["mirror", "push"]) {
  testNeeding(
    ["root", "setfacl", "setfattr"],
    `in ${mode} mode a replaced file keeps its owner, ACL and attributes`,
    async () => {
      await using box = new Sandbox();
      const once = ["once", "--mode", mode, "./src", "./copy"];
      const save = (n) =>
        writeTree(box.src, { small: `${n}`, large: randomBytes(2 << 20, n) });
      const attributes = async () =>
        (await box.ok(["-c", "getfacl -n copy/*; getfattr -d copy/*"], {
          program: "sh",
        })).stdout;
      save(1);
      await box.ok(once);
      await box.ok([
        "-c",
        "chown 4001:4002 copy/*; setfacl -m u:4003:rw copy/*; setfattr -n user.note -v kept copy/*",
      ], { program: "sh" });
      const before = await attributes();
      save(2);
      await box.ok(once);
      assert.deepEqual([
        await attributes(),
        Deno.readTextFileSync(box.path("copy/small")),
      ], [before, "2"]);
      assert.deepEqual(trashed(box), []);
    },
  );
}

testNeeding(
  ["root"],
  "owner is for what is new, and is refused to a login that cannot give files away",
  async () => {
    await using box = new Sandbox();
    await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, {
      "dir/file": "1",
      link: { link: "dir" },
      large: randomBytes(2 << 20),
    });
    await box.ok(["once", "--owner", "nobody:4002", "./src", "./copy"]);
    for (const path of ["", ...listTree(box.path("copy"))]) {
      assert.equal(
        ownerOf(box.path("copy", path)),
        `${NOBODY}:4002`,
        path,
      );
    }
    for (
      const [owner, wanted] of [
        ["no-such-user", /has no user "no-such-user"/],
        ["0", /only root may/],
        [":4002", /not in that group/],
        ["a:b:c", /--owner cannot be/],
      ]
    ) {
      const { code, stderr } = await box.run([
        "once",
        "--owner",
        owner,
        ...PUSH,
      ]);
      assert.match(stderr, wanted);
      assert.notEqual(code, 0);
    }
  },
);

testNeeding(
  ["root"],
  "in a group's folders, a mode or time that the login may not set is no failure, and new files get the group",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, {
      "dir/same": "same",
      "dir/edited": "new",
      "dir/fresh": "new",
      "dir/large": randomBytes(2 << 20),
    });
    writeTree(dev1.path("app"), { "dir/same": "same", "dir/edited": "old" });
    await box.ok([
      "-c",
      'chgrp -R 4002 "$0"; chmod -R a+w "$0"; chmod g+s "$0/dir"',
      dev1.path("app"),
    ], { program: "sh" });
    await box.ok(["once", "--yes", ...PUSH]);
    Deno.chmodSync(`${box.src}/dir`, 0o750);
    Deno.chmodSync(`${box.src}/dir/same`, 0o600);
    await box.ok(["once", ...PUSH]);
    assert.deepEqual(
      ["same", "fresh", "large"].map((name) =>
        ownerOf(dev1.path("app/dir", name))
      ),
      ["0:4002", `${NOBODY}:4002`, `${NOBODY}:4002`],
    );
    assert.equal(Deno.readTextFileSync(dev1.path("app/dir/edited")), "new");
  },
);

testNeeding(
  ["root"],
  "a writable file in a folder that is not is named for inPlace, and keeps its inode with it",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, {
      "etc/small": "ours",
      "etc/large": randomBytes(3 << 20),
    });
    writeTree(dev1.path("app"), {
      "etc/small": { content: "what was there", mode: 0o666 },
      "etc/large": { content: "", mode: 0o666 },
    });
    assert.match(
      (await box.run(["once", "--yes", ...PUSH])).stderr,
      /etc\/small is not synced: permission denied.*"inPlace"/,
    );
    const inodes = () =>
      ["small", "large"].map((name) =>
        Deno.statSync(dev1.path("app/etc", name)).ino
      );
    const before = inodes();
    await watching(box, ["--in-place", "etc/", ...PUSH]);
    writeTree(box.src, {
      "etc/small": "2",
      "etc/large": randomBytes(2 << 20, 2),
    });
    await flush(box);
    assert.deepEqual([readFiles(dev1.path("app")), inodes()], [
      readFiles(box.src),
      before,
    ]);
    assert.deepEqual(trashed(dev1), [
      "etc/large: ",
      "etc/small: what was there",
    ]);
  },
);

testNeeding(
  ["linux"],
  "a watcher at the destination sees no temporary name",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    writeTree(box.src, { old: "1", gone: "1" });
    await watching(box, PUSH);
    using watcher = Deno.watchFs(dev1.path("app"));
    writeTree(box.src, { old: "2", fresh: "2", large: randomBytes(3 << 20) });
    Deno.removeSync(`${box.src}/gone`);
    await flush(box);
    writeTree(dev1.path("app"), { end: "" });
    const names = new Set();
    for await (const { paths, kind } of watcher) {
      if (kind !== "access") {
        paths.forEach((path) => names.add(path.split("/").at(-1)));
      }
      if (names.has("end")) break;
    }
    names.delete("app");
    // The kernel calls a file that has no name by its inode.
    assert.deepEqual([...names].filter((name) => !/^#\d+$/.test(name)).sort(), [
      "end",
      "fresh",
      "gone",
      "large",
      "old",
    ]);
  },
);

Deno.test("--on narrows status, pause, flush and verify, and a flush that waits names it", async () => {
  await using box = new Sandbox();
  const [dev1, dev2] = [
    await box.remote("dev1"),
    await box.remote("dev2", { relay: true }),
  ];
  writeConfig(box.src, ["dev1:app", "dev2:app"], { mode: "push" });
  const here = { cwd: box.src };
  dev2.relay.down();
  await box.start([], here).waitFor("dev1:app: watching");
  writeTree(box.src, { a: "1" });
  await box.ok(["flush", "--on", "dev1"], here);
  await box.ok(["verify", "--on", "dev1:app"], here);
  assert.doesNotMatch(
    (await box.ok(["status", "--on", "dev1"], here)).stdout,
    /dev2/,
  );
  const wrong = await box.run(["flush", "--on", "dev3"], here);
  assert.deepEqual([wrong.code, /dev1:app, dev2:app/.test(wrong.stderr)], [
    2,
    true,
  ]);
  const waiting = box.start(["flush"], here);
  await waiting.waitFor(/dev2:app is offline[^]*--on HOST.*--timeout/);
  dev2.relay.up();
  assert.equal((await waiting.wait()).code, 0);

  await box.ok(["pause", "--on", "dev1"], here);
  writeTree(box.src, { a: "2" });
  await untilText(dev2.path("app/a"), "2");
  await until(async () =>
    (await destinations(box)).map(({ state }) => state).join() ===
      "paused,watching"
  );
  await box.ok(["resume", "--on", "dev1"], here);
  await untilText(dev1.path("app/a"), "2");
});

Deno.test("a kept file can be restored over the source's, and the trash emptied", async () => {
  await using box = new Sandbox();
  const pair = ["./src", "./copy"];
  writeTree(box.src, { a: "ours" });
  await box.ok(["once", ...pair]);
  writeTree(box.path("copy"), { a: "the fix" });
  await box.ok(["once", ...pair]);
  writeTree(box.src, { a: "unsent work" });
  const restored = await box.ok([
    "trash",
    "restore",
    "--overwrite",
    "a",
    ...pair,
  ]);
  assert.deepEqual(readFiles(box.src), { a: "the fix" });
  const [, keptAt] = /that it replaced is now (.*)/.exec(restored.stdout);
  assert.equal(Deno.readTextFileSync(keptAt), "unsent work");
  Deno.removeSync(keptAt);
  assert.match(
    (await box.ok(["trash", "empty", ...pair])).stdout,
    /dropped 1 file \(7 B\)/,
  );
  assert.deepEqual(trashed(box), []);
});

Deno.test("the temporary file of an edit to an ignored file does not leave", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { ".gitignore": ".env\n", ".env": "secret" });
  await watching(box, PUSH);
  for (const name of ["sedLdffuI", ".env.tmp.412", ".env.3141592653"]) {
    writeTree(box.src, { [name]: "secret", [`after ${name}!`]: "1" });
    await untilText(dev1.path("app", `after ${name}!`), "1");
    Deno.renameSync(`${box.src}/${name}`, `${box.src}/.env`);
  }
  writeTree(box.src, { "stays.tmp": "1" });
  await flush(box);
  assert.deepEqual(trashed(dev1, "deleted"), []);
  assert.equal(existsSync(dev1.path("app/stays.tmp")), true);
});

testNeeding(
  ["root"],
  "a mode that the login may not set is named once",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { nonRoot: true });
    writeTree(box.src, { "run.sh": "1" });
    await box.ok(["once", ...PUSH]);
    Deno.chownSync(dev1.path("app/run.sh"), 0, 0);
    Deno.chmodSync(`${box.src}/run.sh`, 0o755);
    assert.match(
      (await box.ok(["once", ...PUSH])).output,
      /may not change the mode of run\.sh/,
    );
    assert.doesNotMatch((await box.ok(["once", ...PUSH])).output, /mode/);
  },
);
