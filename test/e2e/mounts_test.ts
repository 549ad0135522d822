import assert from "node:assert/strict";
import {
  assertSameTree,
  listTree,
  manyFiles,
  randomBytes,
  readFiles,
  Sandbox,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";
import { besideClient, watchAfter, withMounts } from "../support/mounts.ts";
import { untilText } from "../support/projects.ts";
import { destinations } from "../support/status.ts";

const MOUNTS = ["mount namespaces", "nsenter"];
const PAIR = ["./src", "./copy"];

testNeeding(
  MOUNTS,
  "a disk that is unmounted inside the source is held, while the rest syncs, until it is back",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      ...manyFiles("disk", 200),
      "src/data/d0/f0": "what the mount hides",
    });
    const { client } = await watchAfter(
      box,
      "mount --bind disk src/data",
      PAIR,
    );
    await client.waitFor("watching");
    await besideClient(box, client, "umount", "-l", `${box.src}/data`);
    await client.waitFor("data is not synced: its contents are gone");
    writeTree(box.src, { other: "goes on", "data/stray": "" });
    await untilText(box.path("copy/other"), "goes on");
    assert.equal((await box.run(["flush"])).code, 1);
    assertSameTree(box.path("disk"), box.path("copy/data"));

    Deno.removeSync(box.path("disk/d1"), { recursive: true });
    await besideClient(
      box,
      client,
      "mount",
      "--bind",
      box.path("disk"),
      `${box.src}/data`,
    );
    await untilSameTree(box.path("disk"), box.path("copy/data"));
    await until(async () => (await destinations(box))[0].lastError === null);
  },
);

testNeeding(
  MOUNTS,
  "so is one that went, or was covered, while sicksync was stopped, and --yes lets it go",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      ...manyFiles("disk", 40),
      ...manyFiles("src/plain", 40),
      "src/data/": {},
    });
    await withMounts(
      box,
      "mount --bind disk src/data; sicksync once ./src ./copy",
    );
    const before = readFiles(box.path("copy"));
    const { output } = await withMounts(
      box,
      "mount -t tmpfs none src/plain; sicksync once ./src ./copy || echo exit $?",
    );
    for (
      const wanted of [/data is not synced/, /plain is not synced/, /exit 3/]
    ) assert.match(output, wanted);
    Deno.removeSync(`${box.src}/data`);
    assert.equal((await box.run(["once", ...PAIR])).code, 3);
    assert.deepEqual(readFiles(box.path("copy")), before);
    await box.ok(["once", "--yes", ...PAIR]);
    assertSameTree(box.src, box.path("copy"));
  },
);

testNeeding(
  MOUNTS,
  "a mount point that cannot be removed is one error with its cause, and is not copied",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "src/a": "",
      "copy/folder/": {},
      "copy/file": "",
      bound: "theirs",
    });
    const { output } = await withMounts(
      box,
      "mount -t tmpfs none copy/folder; mount --bind bound copy/file; sicksync once --yes ./src ./copy || echo exit $?",
    );
    assert.deepEqual(
      output.match(/\w+(?= is not synced: .*it is busy)|exit \d|trash/g).sort(),
      [
        "exit 1",
        "file",
        "folder",
      ],
    );
    assert.deepEqual(trashed(box), []);
  },
);

testNeeding(
  MOUNTS,
  "a file that is bound into the destination is named for inPlace, and is synced with it",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "src/app.conf": "new",
      "copy/app.conf": "",
      bound: "theirs",
    });
    const { output } = await withMounts(
      box,
      "mount --bind bound copy/app.conf; sicksync once --yes ./src ./copy || sicksync once --in-place '*.conf' ./src ./copy",
    );
    assert.match(output, /app.conf is not synced: .*"inPlace"/);
    assert.deepEqual([Deno.readTextFileSync(box.path("bound")), trashed(box)], [
      "new",
      ["app.conf: theirs"],
    ]);
  },
);

testNeeding(
  MOUNTS,
  "a folder from a container's image is the same folder after the first write to it",
  async () => {
    await using box = new Sandbox();
    const files = Object.keys(manyFiles(".", 1500));
    writeTree(box.path("lower/app"), { ...manyFiles(".", 1500), extra: "" });
    writeTree(
      box.src,
      Object.fromEntries(files.map((path) => [path, "newer"])),
    );
    writeTree(box.root, { "upper/": {}, "work/": {}, "merged/": {} });
    const mount =
      "mount -t overlay none -o lowerdir=lower,upperdir=upper,workdir=work merged";
    const first = await withMounts(
      box,
      `${mount}; sicksync once --yes ./src ./merged/app; diff -r src merged/app`,
    );
    writeTree(box.src, { "d0/f0": "newest" });
    const second = await withMounts(
      box,
      `${mount}; sicksync once ./src ./merged/app; diff -r src merged/app`,
    );
    assert.doesNotMatch(first.output + second.output, /replaced/);
  },
);

testNeeding(
  MOUNTS,
  "a machine made from the same image is no overlap, though inodes and birth times agree",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "lower/app/a": "image",
      "m/": {},
      "u1/": {},
      "w1/": {},
      "u2/": {},
      "w2/": {},
    });
    const mount = (n) =>
      `mount -t overlay none -o lowerdir=${box.path("lower")},upperdir=${
        box.path(`u${n}`)
      },workdir=${box.path(`w${n}`)} ${box.path("m")}`;
    const onLogin =
      `[ -n "\${CLONE-}" ] || CLONE=1 exec unshare --mount "$0"\n${mount(2)}`;
    await box.remote("clone", { onLogin });
    await withMounts(
      box,
      `${mount(1)}; sicksync once ./m/app clone:${box.path("m/app")}`,
    );
  },
);

testNeeding(
  [...MOUNTS, "/dev/fuse", "mkntfs", "lowntfs-3g"],
  "a disk that numbers its files anew is known by their contents",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { ...manyFiles("src", 60), "disk/": {}, image: "" });
    Deno.truncateSync(box.path("image"), 8 << 20);
    // A copy on the same disk has new inodes throughout, as exFAT has after a remount.
    const { output } = await withMounts(
      box,
      `mkntfs -FfQq image 2>/dev/null; lowntfs-3g "$PWD/image" disk; trap 'umount disk' EXIT
    sicksync once ./src ./disk/app; cp -a disk/app disk/new; rm -r disk/app; mv disk/new disk/app
    echo edited >src/d0/f0; rm src/d0/f1; sicksync once ./src ./disk/app; diff -r src disk/app`,
    );
    assert.doesNotMatch(output, /replaced|trash/);
  },
);

testNeeding(
  MOUNTS,
  "deleted copies give way when the disk is full",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "disk/": {},
      "src/old": randomBytes(1 << 20),
      "src/stays": randomBytes(2 << 20),
    });
    const mount = `mount -t tmpfs -o size=8m none disk
    for name in deleted staging; do mkdir -p disk/$name; done; ln -s "$PWD/disk/deleted" "$PWD/disk/staging" home/.sicksync/`;
    const { client, view } = await watchAfter(box, mount, [
      "./src",
      "./disk/copy",
    ]);
    await client.waitFor("watching");
    Deno.removeSync(`${box.src}/old`);
    await until(() =>
      listTree(`${view}/disk/deleted`).some((path) => path.endsWith("/old"))
    );
    writeTree(box.src, { fresh: randomBytes(5_500_000) });
    await untilSameTree(box.src, `${view}/disk/copy`);
    assert.doesNotMatch(client.output, /not synced/);
  },
);

testNeeding(
  MOUNTS,
  "a run with -D or an exclusion does not lift the guards of an unmounted disk",
  async () => {
    for (
      const [place, flag] of [["src", "-D"], ["src/data", "-D"], [
        "src/data",
        "--exclude=data",
      ]]
    ) {
      await using box = new Sandbox();
      writeTree(box.root, { ...manyFiles("disk", 40), [`${place}/`]: {} });
      await withMounts(
        box,
        `mount --bind disk ${place}; sicksync once ./src ./copy`,
      );
      const before = readFiles(box.path("copy"));
      Deno.chmodSync(box.path(place), 0o777);
      await box.ok(["once", flag, ...PAIR]);
      assert.notEqual(
        Deno.statSync(box.path(place.replace("src", "copy"))).mode & 0o777,
        0o777,
      );
      assert.equal(
        (await box.run(["once", ...PAIR])).code,
        3,
        `${place} ${flag}`,
      );
      if (place !== "src") {
        assert.equal((await box.run(["once", "-n", ...PAIR])).code, 3);
      }
      assert.deepEqual(readFiles(box.path("copy")), before);
      await box.ok(["once", "--yes", ...PAIR]);
      assert.deepEqual(readFiles(box.path("copy")), {});
    }
  },
);

testNeeding(
  MOUNTS,
  "a mirror does not empty a disk that is mounted at the destination",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { "src/a": "1", "disk/db": "theirs" });
    await box.ok(["once", ...PAIR]);
    const { output } = await withMounts(
      box,
      "mkdir copy/mnt; mount --bind disk copy/mnt; sicksync once ./src ./copy || echo exit $?",
    );
    assert.match(
      output,
      /mnt is not synced: it cannot be deleted.*mount point[^]*exit 1/,
    );
    assert.deepEqual(readFiles(box.path("disk")), { db: "theirs" });
  },
);
