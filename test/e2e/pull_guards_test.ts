// What a destination may not do here, by accident or on purpose.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { hostname } from "node:os";
import { Receiver } from "../../lib/store/receiver.ts";
import { Connection } from "../../lib/wire/connection.ts";
import { formatEndpoint, greeting } from "../../lib/wire/endpoint.ts";
import { greetClient } from "../../lib/wire/handshake.ts";
import { socketStream } from "../../lib/wire/streams.ts";
import {
  assertSameTree,
  listTree,
  manyFiles,
  readFiles,
  Sandbox,
  snapshot,
  testedBuild,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { watchAfter, withMounts } from "../support/mounts.ts";
import { writeConfig } from "../support/projects.ts";
import { flush, untilState, watching } from "../support/status.ts";

const BOTH = ["--mode", "two-way", "./src", "dev1:app"];
const ANY_TIME = { mtimes: "none" } as const;
const remove = (path) => Deno.removeSync(path, { recursive: true });

Deno.test("deletions of most files are held, with those just before, until the user chooses", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const there = dev1.path("app");
  writeTree(box.src, {
    ...manyFiles("a", 10),
    ...manyFiles("b", 25),
    ...manyFiles("c", 15),
  });
  const whole = snapshot(box.src, ANY_TIME);
  const client = await watching(box, BOTH);
  const wipe = async () => {
    remove(`${there}/a`);
    await until(() => !existsSync(`${box.src}/a`));
    remove(`${there}/b`);
    await until(async () =>
      /35 files were deleted there/.test(
        (await box.run(["flush", "--all"])).stderr,
      )
    );
    assert.deepEqual(snapshot(box.src, ANY_TIME), whole);
  };
  await wipe();
  await box.ok(["resolve", ".", "--keep", "local"], { cwd: box.src });
  await flush(box);
  assert.deepEqual(snapshot(there, ANY_TIME), whole);
  await wipe();
  await box.ok(["resume", "--all", "--yes"]);
  await flush(box);
  assert.deepEqual([listTree(box.src).length, trashed(box).length], [17, 35]);
  await client.stop();
  remove(`${there}/c`);
  assert.equal((await box.run(["once", ...BOTH])).code, 3);
  assert.equal(listTree(box.src).length, 17);
  await box.ok(["once", "--yes", ...BOTH]);
  assert.deepEqual(listTree(box.src), []);
});

Deno.test("a destination that is removed or has lost its ledger is filled from here, and changes nothing here", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const there = dev1.path("app");
  writeTree(box.src, { edited: "new", ...manyFiles("d", 8) });
  const whole = snapshot(box.src);
  const client = await watching(box, BOTH);
  remove(`${there}/edited`);
  await until(() => !existsSync(`${box.src}/edited`));
  remove(there);
  await client.waitFor("is filled anew");
  await flush(box);
  assertSameTree(box.src, there, ANY_TIME);
  assert.deepEqual(snapshot(box.src), whole);
  writeTree(dev1.path("image"), { edited: "old", deleted: "old" });
  Deno.renameSync(there, dev1.path("former"));
  Deno.renameSync(dev1.path("image"), there);
  assert.match(
    (await untilState(box, "halted")).lastError,
    /replaced.*delete 1 and overwrite 1/,
  );
  await box.ok(["resume", "--all", "--yes"]);
  await untilState(box, "watching");
  await flush(box);
  assertSameTree(box.src, there, ANY_TIME);
  assert.deepEqual([snapshot(box.src), trashed(dev1)], [whole, [
    "deleted: old",
    "edited: old",
  ]]);
  writeTree(there, { edited: "newer" });
  await flush(box);
  assert.equal(readFiles(box.src).edited, "newer");
  await client.stop();
  remove(dev1.path(".sicksync/ledgers"));
  writeTree(there, { deleted: "old" });
  assert.equal((await box.run(["once", ...BOTH])).code, 3);
  assert(!existsSync(`${box.src}/deleted`));
});

testNeeding(
  ["mount namespaces"],
  "a container that is made anew from an old image brings back no file and reverts no edit",
  async () => {
    await using box = new Sandbox();
    const files = { edited: "old", deleted: "old", ...manyFiles("d", 40) };
    for (const root of ["src", "image/app"]) writeTree(box.path(root), files);
    const { output } = await withMounts(
      box,
      `start() { mkdir -p upper$1 work$1 root; mount -t overlay none -o lowerdir=image,upperdir=upper$1,workdir=work$1 root; }
    sync() { sicksync once --mode two-way ./src ./root/app "$@"; }
    start 1; sync; echo -n new >root/app/edited; rm root/app/deleted; sync; umount root
    start 2; sync || echo "refused with $?"; sync --yes; diff -r src root/app`,
    );
    assert.match(output, /refused with 3/);
    assert.deepEqual([
      readFiles(box.src).edited,
      existsSync(`${box.src}/deleted`),
    ], ["new", false]);
  },
);

Deno.test("a .gitignore that arrives, changes or goes lets no file leave unasked", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const there = dev1.path("app");
  const secrets = [".env", "a/key", "b/token"];
  writeTree(box.src, {
    ".gitignore": ".env\nkey\n",
    "a/code": "1",
    "b/.gitignore": "token\n",
    ...Object.fromEntries(secrets.map((path) => [path, "secret"])),
  });
  const client = await watching(box, BOTH);
  writeTree(there, { "a/.gitignore": "!key\n" });
  await flush(box);
  writeTree(there, { ".gitignore": "key\n" });
  remove(`${there}/b/.gitignore`);
  await flush(box);
  for (const path of secrets) {
    await client.waitFor(`${path} stays here unsynced`);
  }
  await box.ok(["flush", "--all", "--full"]);
  await client.stop();
  assert.match(
    (await box.ok(["once", "./src", "dev1:other"])).stderr,
    /\.env, a\/key, b\/token stay here/,
  );
  assert(
    !Object.values(readFiles(dev1.path("other"))).concat(
      Object.values(readFiles(there)),
    ).includes("secret"),
  );
  assert.equal(readFiles(box.src)[".gitignore"], "key\n");
  await watching(box, BOTH);
  await box.ok(["resume", "--all", "--yes"]);
  await flush(box);
  assert(!existsSync(`${there}/.env`));
  assert.match(
    (await box.ok(["why", ".env"], { cwd: box.src })).stdout,
    /not synced: it is withheld/,
  );
  assert.match((await box.ok(["status"])).stdout, /\d paths? withheld/);
  await box.ok(["resume", "--all", "--send-withheld"]);
  await flush(box);
  assert.doesNotMatch((await box.ok(["status", "--json"])).stdout, /withheld/);
  assertSameTree(box.src, there, ANY_TIME);
});

Deno.test("a slow wipe is held too, and nothing is sent back before the user chooses", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const there = dev1.path("app");
  const files = manyFiles("a", 160);
  writeTree(box.src, files);
  const whole = snapshot(box.src, ANY_TIME);
  await watching(box, BOTH);
  for (const [index, path] of Object.keys(files).entries()) {
    remove(`${there}/${path}`);
    if (index === 70) await until(() => !existsSync(`${box.src}/${path}`));
    else if (index > 70) await sleep(15);
  }
  await until(async () =>
    /160 files were deleted there/.test(
      (await box.run(["flush", "--all"])).stderr,
    )
  );
  assert.deepEqual([snapshot(box.src, ANY_TIME), readFiles(there)], [
    whole,
    {},
  ]);
});

Deno.test("what a deleted folder's own .gitignore hid there never comes here", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const there = dev1.path("app");
  writeTree(box.src, {
    top: "1",
    "svc/.gitignore": "key\nout/\n",
    "svc/deep/code": "2",
  });
  const client = await watching(box, BOTH);
  const ignored = {
    "svc/key": "secret",
    "svc/deep/key": "secret",
    "svc/out/o": "built",
  };
  writeTree(there, ignored);
  await flush(box);
  remove(`${box.src}/svc`);
  await flush(box);
  await client.stop();
  await box.ok(["once", "--checksum", ...BOTH]);
  await box.ok(["once", "--exclude", "other-rules", ...BOTH]);
  await box.ok(["verify", ...BOTH]);
  assert.deepEqual([readFiles(box.src), readFiles(there)], [{ top: "1" }, {
    top: "1",
    ...ignored,
  }]);
});

Deno.test("cleaning pulled outputs is no wipe, and what only this side has of them is named", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  const push = [
    "once",
    "--mode",
    "push",
    "--pull",
    "dist/",
    "--pull",
    "*.lock",
    "./src",
    "dev1:app",
  ];
  writeTree(box.src, {
    Makefile: "",
    ".gitignore": "dist/\nmodules/\n",
    "deps.lock": "1",
  });
  assert.match((await box.ok(push)).stderr, /only here.*: deps\.lock\./);
  remove(`${box.src}/deps.lock`);
  writeTree(dev1.path("app"), { "modules/x": "" });
  assert.equal((await box.ok(push)).stderr, "");
  writeTree(dev1.path("app"), manyFiles("dist", 30));
  await box.ok(push);
  remove(dev1.path("app/dist"));
  await box.ok(push);
  assert(!existsSync(`${box.src}/dist`));
});

Deno.test("a pull names what git hides there, and its held deletions can be kept for good", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(dev1.path("logs"), {
    ".gitignore": "*.tmp\n",
    "a.tmp": "",
    ...manyFiles("d", 25),
  });
  const pull = ["dev1:logs", "./copy"];
  await box.ok(["doctor", ...pull]);
  assert.equal((await box.run(["doctor", "dev1:none", "./copy"])).code, 1);
  assert.match(
    (await box.ok(["once", ...pull])).stderr,
    /git ignores it there: a\.tmp/,
  );
  const whole = readFiles(box.path("copy"));
  remove(dev1.path("logs/d"));
  assert.equal((await box.run(["once", ...pull])).code, 3);
  await box.ok(["resolve", ".", "--keep", "local", "--", ...pull]);
  await watching(box, pull);
  assert.deepEqual(readFiles(box.path("copy")), whole);
  writeTree(dev1.path("logs"), { ".gitignore": "" });
  await flush(box);
  assert.match(
    (await box.ok(["trash", "list"], { cwd: box.path("copy") })).stdout,
    /\.gitignore/,
  );
});

testNeeding(
  ["mount namespaces", "/dev/fuse", "mkntfs", "lowntfs-3g"],
  "names that collide here are reported, and neither overwrites the other",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "disk/": {},
      "copy/readme": "first",
      "copy/dir/a": "first",
      image: "",
    });
    Deno.truncateSync(box.path("image"), 8 << 20);
    const mount =
      'mkntfs -FfQq image 2>/dev/null && lowntfs-3g -o ignore_case "$PWD/image" disk && mkdir disk/src';
    const { client, view } = await watchAfter(box, mount, [
      "--mode",
      "two-way",
      "./disk/src",
      "./copy",
    ]);
    await client.waitFor("watching");
    writeTree(box.path("copy"), { README: "second", "DIR/a": "second" });
    await client.waitFor("README is not synced: it collides");
    await client.waitFor("DIR is not synced: it collides");
    assert.deepEqual(readFiles(box.path("copy")), {
      readme: "first",
      "dir/a": "first",
      README: "second",
      "DIR/a": "second",
    });
    for (const name of ["DIR", "README"]) remove(box.path("copy", name));
    await until(async () => (await box.run(["flush", "--all"])).code === 0);
    assert.deepEqual(readFiles(`${view}/disk/src`), {
      readme: "first",
      "dir/a": "first",
    });
  },
);

/** Takes the daemon's place with a real receiver, but for the calls that `script` answers itself. */
function scriptDaemon(remote, script) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const endpoint = {
    pid: Deno.pid,
    port: listener.addr.port,
    token: "a".repeat(64),
  };
  writeTree(remote.path(".sicksync/daemon", testedBuild().buildId), {
    [`${hostname()}.json`]: formatEndpoint(endpoint) + "\n",
  });
  const serve = async (socket) => {
    const stream = socketStream(socket);
    const connection = new Connection(stream);
    const receiver = new Receiver(remote.path(".sicksync"), () => {});
    try {
      await stream.write(new TextEncoder().encode(`${greeting(endpoint)}\n`));
      await greetClient(connection, endpoint.token);
      while (true) {
        const { id, method, args } = (await connection.receive()).value;
        const honest = () =>
          receiver.call(
            method,
            args,
            (value) => void connection.send({ type: "part", id, value }),
          );
        Promise.resolve(method ? script(method, args, honest) ?? honest() : {})
          .then(
            (value) => connection.send({ type: "reply", id, value, busy: 0 }),
            ({ kind, message }) =>
              connection.send({ type: "failure", id, kind, message }),
          );
      }
    } catch (error) {
      connection.close(error);
      await receiver.close(true);
    }
  };
  const served = [];
  const accepting = (async () => {
    for await (const socket of listener) served.push(serve(socket));
  })();
  return async () => {
    listener.close();
    await accepting;
    await Promise.all(served);
  };
}

const fileOffer = (extra = {}) => ({
  kind: "file",
  baseline: null,
  mode: 0o644,
  mtime: 0,
  stamp: 5,
  seal: 5,
  size: 4,
  content: { data: new TextEncoder().encode("evil"), hash: 7 },
  ...extra,
});

for (
  const keys of [{ mode: "two-way" }, { mode: "push", pull: ["*", "!/code"] }]
) {
  Deno.test(`${keys.mode}: a daemon that sends each forbidden thing writes nothing here`, async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    writeTree(box.root, { "outside/file": "ours" });
    writeTree(box.src, {
      code: "ours",
      ".git/config": "ours",
      "conf/rules": "ignored\n!.hg\n",
      door: { link: "../outside" },
      ...keys.pull ? {} : { ignored: "ours" },
    });
    writeConfig(box.src, [`dev1:${dev1.path("app")}`], {
      ...keys,
      excludesFile: "conf/rules",
    });
    const look = () => [snapshot(box.src), snapshot(box.path("outside"))];
    const before = look();
    const forbidden = [
      ".git/config",
      ".git/hooks/pre-commit",
      ".GIT/config",
      ".g\u200cit",
      ".git.",
      "GIT~1",
      ".hg",
      ".\u017Fvn",
      ".dirsync",
      ".sicksync-config.json",
      ".SickSync-Config.json",
      "conf/rules",
      "CONF/Rules",
      "conf",
      "door/file",
      "door/new",
      ".sicksync-tmp-x",
      ...keys.pull ? ["code"] : ["ignored"],
    ];
    const malformed = [
      ...[
        "../outside/file",
        box.path("outside/file"),
        "conf/../../outside/file",
        "",
        "a\0",
      ].map((path) => ({ path, offer: fileOffer() })),
      { path: "setuid", offer: fileOffer({ mode: 0o4755 }) },
      { path: "setgid", offer: fileOffer({ mode: 0o2755 }) },
    ];
    const offers = [fileOffer(), { ...fileOffer(), kind: "link", target: "/" }]
      .flatMap((offer) => forbidden.map((path) => ({ path, offer })));
    const news = (offers) => ({ offers, paths: [], agreed: [], notices: [] });
    let hasOffered = false;
    let isLying = false;
    const close = scriptDaemon(dev1, (method, args, honest) => {
      // One bad message ends a connection, so each gets its own.
      if (method === "accept") hasOffered = false;
      if (method === "news" && !hasOffered) {
        hasOffered = true;
        return news(
          malformed.length > 0 ? [malformed.pop()] : offers.splice(0),
        );
      }
      if (method === "catchUp") {
        return honest().then(({ answers }) => ({ answers: answers + 1 }));
      }
      // Asked for one thing, it answers with another.
      if (method === "fetch" && isLying) {
        return args.wants.map(() => ({ kind: "gone", baseline: null }));
      }
    });
    const client = box.start(["./src"]);
    try {
      await until(() => offers.length === 0, "the offers", 120_000);
      await box.run(["flush", "--all", "--timeout", "30"]);
      assert.match(client.output, /did not answer as sicksync's daemon does/);
      assert.deepEqual(look(), before);
      // The same names, really made there, come by way of a comparison.
      writeTree(dev1.path("app"), {
        ".GIT/config": "evil",
        ".hg/hgrc": "evil",
        "conf/rules": "evil",
      });
      await client.waitFor(
        "conf/rules is not synced: no destination may change that here",
      );
      assert.deepEqual(look(), before);
      isLying = true;
      writeTree(dev1.path("app"), { "new/": {} });
      await box.run(["flush", "--all", "--timeout", "1"]);
      assert.deepEqual(look(), before);
    } finally {
      await client.stop();
      await close();
    }
  });
}
