import assert from "node:assert/strict";
import {
  listTree,
  randomBytes,
  readFiles,
  Sandbox,
  testNeeding,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { besideClient, watchAfter } from "../support/mounts.ts";

testNeeding(
  ["mount namespaces"],
  "on a full disk the old version stays whole, and the new one lands when there is room",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "disk/": {},
      "src/small": "old",
      "src/large": "old",
    });
    const { client, view } = await watchAfter(
      box,
      "mount -t tmpfs -o size=8m none disk",
      ["./src", "./disk/copy"],
    );
    await client.waitFor("watching");
    writeTree(view, { "disk/filler": new Uint8Array((8 << 20) - 100_000) });
    writeTree(box.src, {
      small: randomBytes(500_000),
      large: randomBytes(3 << 20),
    });
    await client.waitFor("small is not synced: the disk is full");
    await client.waitFor("large is not synced: the disk is full");
    assert.deepEqual(
      ["small", "large"].map((name) =>
        Deno.readTextFileSync(`${view}/disk/copy/${name}`)
      ),
      ["old", "old"],
    );
    Deno.removeSync(`${view}/disk/filler`);
    await untilSameTree(box.src, `${view}/disk/copy`);
  },
);

testNeeding(
  ["mount namespaces"],
  "the trash keeps files from another file system",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { "disk/": {}, "src/a": "ours" });
    const mount =
      "mount -t tmpfs none disk && echo theirs >disk/a && ln -s a disk/link";
    const { client, view } = await watchAfter(box, mount, [
      "./src",
      "./disk",
      "--yes",
    ]);
    await client.waitFor("moved to the trash");
    await untilSameTree(box.src, `${view}/disk`);
    const trash = `${box.home}/.sicksync/trash`;
    assert(Object.values(readFiles(trash)).includes("theirs\n"));
    assert.equal(
      Deno.readLinkSync(
        `${trash}/${listTree(trash).find((path) => path.endsWith("/link"))}`,
      ),
      "a",
    );
  },
);

testNeeding(
  ["mount namespaces", "nsenter"],
  "an unmounted source halts the sync, and a mounted one resumes it",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { "disk/a": "1" });
    const { client } = await watchAfter(box, "mount --bind disk src", [
      "./src",
      "./copy",
    ]);
    const inside = (...args) => besideClient(box, client, ...args);
    await client.waitFor("watching");
    await inside("umount", "-l", box.src);
    await client.waitFor("is empty");
    assert.deepEqual(readFiles(box.path("copy")), { a: "1" });
    writeTree(box.root, { "disk/b": "2" });
    await inside("mount", "--bind", box.path("disk"), box.src);
    await untilSameTree(box.path("disk"), box.path("copy"));
  },
);

testNeeding(
  ["mount namespaces", "/dev/fuse", "mkntfs", "lowntfs-3g"],
  "names that collide at the destination are reported, and neither harms the other",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      "disk/": {},
      "src/readme": "first",
      "src/dir/a": "first",
      image: "",
    });
    Deno.truncateSync(box.path("image"), 8 << 20);
    const mount =
      'mkntfs -FfQq image 2>/dev/null && lowntfs-3g -o ignore_case "$PWD/image" disk';
    const { client, view } = await watchAfter(box, mount, [
      "./src",
      "./disk/copy",
    ]);
    const copy = () => readFiles(`${view}/disk/copy`);
    await client.waitFor("watching");
    writeTree(box.src, { README: "second", "DIR/a": "second", other: "other" });
    await client.waitFor("README is not synced: it collides");
    await client.waitFor("DIR is not synced: it collides");
    assert.deepEqual(copy(), {
      readme: "first",
      "dir/a": "first",
      other: "other",
    });
    for (const name of ["DIR", "README", "other"]) {
      Deno.removeSync(
        `${box.src}/${name}`,
        { recursive: true },
      );
    }
    await until(() => !Object.values(copy()).includes("other"));
    assert.deepEqual(copy(), { readme: "first", "dir/a": "first" });
  },
);
