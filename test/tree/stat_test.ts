import assert from "node:assert/strict";
import { isSafePath } from "../../lib/tree/paths.ts";
import { identityOf, stampOf, stampOfText } from "../../lib/tree/stamp.ts";
import { statOf } from "../../lib/tree/stat.ts";
import { Sandbox, until, writeTree } from "../support/mod.ts";

Deno.test("statOf agrees with the runtime, and names its failures", async () => {
  await using box = new Sandbox();
  writeTree(box.src, {
    file: { content: "abc", mode: 0o640, mtime: -5000 },
    link: { link: "file" },
    "é/": {},
  });
  for (
    const [name, kind] of [["file", "file"], ["link", "link"], ["é", "folder"]]
  ) {
    const [ours, theirs] = [
      statOf(`${box.src}/${name}`),
      Deno.lstatSync(`${box.src}/${name}`),
    ];
    assert.deepEqual(
      [
        ours.kind,
        ours.mode,
        ours.size,
        ours.mtime,
        ours.ino,
        Math.floor(ours.ctime / 1000),
      ],
      [
        kind,
        theirs.mode,
        theirs.size,
        theirs.mtime.getTime(),
        theirs.ino,
        Math.floor(theirs.ctime.getTime() / 1000),
      ],
    );
  }
  assert.equal(statOf(`${box.src}/link`, true).kind, "file");
  assert.equal(statOf(`${box.src}/file/below`), null);
  assert.throws(() => statOf(`${box.src}/${"x/".repeat(3000)}`), {
    code: "ENAMETOOLONG",
  });
});

Deno.test("ctime is known below the second", async () => {
  await using box = new Sandbox();
  await until(() => {
    writeTree(box.src, { file: { content: "same", mtime: 1000 } });
    return statOf(`${box.src}/file`).ctime % 1000 !== 0;
  });
});

Deno.test("stamps keep their values, which ledgers store", () => {
  const stat = {
    kind: "file",
    mode: 0o100644,
    size: 3,
    mtime: 1.7e12,
    ctime: 1.7e12,
    ctimeNanos: 5,
    birthtime: 1.6e12,
    ino: 42,
    dev: 1,
  };
  assert.deepEqual([stampOf(stat), identityOf(stat), stampOfText("/srv/web")], [
    4099628223790522,
    3206007372168918,
    2746609262835898,
  ]);
});

Deno.test("only plain relative paths are safe", () => {
  for (const path of ["a", "a/b", "...", "..a/b..", "a\n", "a\n/b", "\\.."]) {
    assert(isSafePath(path), path);
  }
  for (
    const path of [
      "",
      "/",
      "/a",
      "a/",
      "a//b",
      ".",
      "..",
      "a/../b",
      "a/.",
      "../a",
      "a\0",
    ]
  ) assert(!isSafePath(path), path);
});
