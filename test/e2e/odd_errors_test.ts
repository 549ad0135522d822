// The runtime has no name for these errors. Homes on NFS with a quota give them all.
import assert from "node:assert/strict";
import { readFiles, Sandbox, testedBuild, writeTree } from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";

/** Runs sicksync with some system calls failing, for any path or for one. */
async function failing(
  box,
  calls: string,
  errno: string,
  args: string[],
  path?: string,
) {
  const only = path ? ["-P", path] : [];
  const flags = [
    "-f",
    "-qq",
    "-o",
    "/dev/null",
    ...only,
    "-e",
    `trace=${calls}`,
    "-e",
    `inject=${calls}:error=${errno}`,
  ];
  const result = await box.run([...flags, testedBuild().path, ...args], {
    program: "strace",
  });
  assert.doesNotMatch(result.output, /Uncaught|^\s+at /m);
  return result;
}

const ONCE = ["once", "./src", "./copy"];

overlappingTests(["linux", "tracing"], {
  "with no locks, what needs none works, and the rest names the cause":
    async () => {
      await using box = new Sandbox();
      assert.equal(
        (await failing(box, "flock", "ENOLCK", ["--version"])).code,
        0,
      );
      for (
        const args of [ONCE, ["./src", "./copy"], ["init", "dev1:app"], [
          "remote",
          "--daemon",
        ]]
      ) {
        const { code, stderr } = await failing(box, "flock", "ENOLCK", args);
        assert.notEqual(code, 0);
        assert.match(stderr, /gives no locks/, args.join(" "));
      }
    },

  "a used-up quota and a stale handle fail the one path, by name": async () => {
    await using box = new Sandbox();
    writeTree(box.src, { "dir/a": "1", b: "2" });
    const quota = await failing(
      box,
      "mkdir,mkdirat",
      "EDQUOT",
      ONCE,
      box.path("copy/dir"),
    );
    assert.match(quota.stderr, /dir is not synced: the disk quota is used up/);
    assert.deepEqual([quota.code, readFiles(box.path("copy"))], [1, {
      b: "2",
    }]);
    const stale = await failing(
      box,
      "open,openat",
      "ESTALE",
      ONCE,
      `${box.src}/dir/a`,
    );
    assert.match(stale.stderr, /dir\/a.*NFS handle is stale/);
    assert.equal(stale.code, 1);
  },
});
