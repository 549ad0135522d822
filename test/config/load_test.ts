import assert from "node:assert/strict";
import { loadProject, selectProjects } from "../../lib/config/load.ts";
import { PROJECT_ROOT } from "../support/mod.ts";

Deno.test("SRC DEST... is a project that survives JSON, with the flags applied", async () => {
  const overrides = { excludes: ["*.log"], noDelete: true };
  const { by, projects } = await selectProjects(["./src/", "h:x/", "../y"], {
    cwd: "/a/b",
    overrides,
  });
  const config = await loadProject(JSON.parse(JSON.stringify(projects[0])));
  assert.deepEqual(
    [by, config.alias, config.source, config.delete, config.rules.excludes],
    ["arguments", "src", "/a/b/src", false, [{
      file: "--exclude",
      text: "*.log",
    }]],
  );
  assert.deepEqual(config.destinations.map(({ target }) => target), [
    "h:x",
    "/a/y",
  ]);
});

Deno.test("a line that mixes paths with other things is refused", async () => {
  await assert.rejects(
    selectProjects(["src", "h:x"]),
    /"src" is no folder here/,
  );
  await assert.rejects(
    selectProjects(["h:x", "./y", "./z"]),
    /needs one local folder/,
  );
  await assert.rejects(
    selectProjects(["web"], { all: true }),
    /--all does not go/,
  );
});

Deno.test("load.ts reaches no parser but through a lazy import", () => {
  const seen = new Set([`file://${PROJECT_ROOT}/lib/config/load.ts`]);
  for (const module of seen) {
    if (!module.startsWith("file:")) continue;
    const imports = Deno.readTextFileSync(new URL(module))
      .matchAll(/^import (?!type )[^;]*?"(.+)";/gm);
    for (const [, name] of imports) {
      seen.add(name.startsWith(".") ? new URL(name, module).href : name);
    }
  }
  assert.deepEqual(
    [...seen].filter((name) => !name.startsWith("file:")).sort(),
    ["node:path", "node:util"],
  );
});
