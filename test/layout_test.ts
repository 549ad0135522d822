import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { listTree, PROJECT_ROOT } from "./support/mod.ts";

const LIB = join(PROJECT_ROOT, "lib");

/** A folder may import only from those after it. */
const ORDER = [
  "pack",
  "cli",
  "clsync",
  "control",
  "supervisor",
  "project",
  "config",
  "daemon",
  "transport",
  "install",
  "store",
  "sync",
  "source",
  "git",
  "wire",
  "filter",
  "watch",
  "tree",
  "system",
];

/** Each file of lib/ with those that it imports, types and lazy imports included. */
const IMPORTS = new Map(
  listTree(LIB).filter((file) => file.endsWith(".ts")).map((file) => [
    file,
    [
      ...Deno.readTextFileSync(join(LIB, file))
        .matchAll(/(?:from |import ?\(?)\s*"(\.\.?\/[^"]+\.ts)"/g),
    ].map(([, path]) => join(dirname(file), path)),
  ]),
);

Deno.test("imports between folders point one way", () => {
  const rank = (file) => ORDER.indexOf(file.split("/")[0]);
  assert(IMPORTS.get("cli/dispatch.ts").includes("cli/help.ts"));
  assert.deepEqual([...IMPORTS.keys()].filter((file) => rank(file) < 0), []);
  const upward = [...IMPORTS].flatMap(([file, imported]) =>
    imported.filter((other) => IMPORTS.has(other) && rank(other) < rank(file))
      .map((other) => `${file} imports ${other}`)
  );
  assert.deepEqual(upward, []);
});

Deno.test("no file imports itself through others", () => {
  const cleared = new Set();
  const visit = (file, way) => {
    assert(!way.includes(file), [...way, file].join(" -> "));
    if (cleared.has(file)) return;
    for (const other of IMPORTS.get(file) ?? []) visit(other, [...way, file]);
    cleared.add(file);
  };
  for (const file of IMPORTS.keys()) visit(file, []);
});
