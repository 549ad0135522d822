import assert from "node:assert/strict";
import { seedUpload } from "../support/executable.ts";
import {
  assertSameTree,
  NOBODY,
  readFiles,
  Sandbox,
  testNeeding,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { handToNobody } from "../support/ownership.ts";
import { writeConfig } from "../support/projects.ts";

Deno.test("podman and kubectl are called as their manuals say, and ssh:// names a port", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { "a.txt": "one" });
  for (const tool of ["podman", "kubectl"]) {
    seedUpload(box.path(tool, ".sicksync"));
    writeScript(
      `${box.bin}/${tool}`,
      `echo "$*" >${box.path(`calls/${tool}`)}; HOME=${
        box.path(tool)
      } exec /bin/sh`,
    );
  }
  writeTree(box.root, { "calls/": {} });
  await box.ok([
    "once",
    "./src",
    "podman://me@web/~/app",
    "k8s://prod/web-0:side/~/app",
    `ssh://127.0.0.1:${dev1.port}/~/app`,
  ]);
  for (
    const copy of [
      box.path("podman/app"),
      box.path("kubectl/app"),
      dev1.path("app"),
    ]
  ) assertSameTree(box.src, copy);
  assert.deepEqual(readFiles(box.path("calls")), {
    podman: "exec -i --detach-keys= --user me web /bin/sh\n",
    kubectl: "exec -i -n prod -c side web-0 -- /bin/sh\n",
  });
});

testNeeding(
  ["root", "sudo"],
  "sudo on a host makes the files another user's",
  async () => {
    await using box = new Sandbox();
    await box.remote();
    seedUpload(box.path("service/agent"));
    handToNobody(box.path("service"));
    writeTree(box.src, { "a.txt": "one" });
    const destination = {
      hostname: "dev1",
      via: ["sudo", "-n", "-u", "nobody"],
      agentDirectory: box.path("service/agent"),
      destinationLocation: box.path("service/app"),
    };
    writeConfig(box.src, [], { destinations: [destination] });
    const { stdout } = await box.ok(
      ["run", "--on", "nobody", "--", "id", "-u"],
      { cwd: box.src },
    );
    assert.deepEqual(
      [stdout, Deno.statSync(box.path("service/app/a.txt")).uid],
      [`${NOBODY}\n`, NOBODY],
    );
  },
);

Deno.test("a command that leads nowhere is explained, and is not tried again", async () => {
  await using box = new Sandbox();
  writeScript(
    `${box.bin}/sudo`,
    "echo 'sudo: a password is required' >&2; exit 1",
  );
  for (
    const [via, message] of [
      [["sudo", "-n"], /password is required.*NOPASSWD/],
      [["no such tool", "$(x)"], /There is no no such tool on PATH/],
      [["true"], /must pass stdin on/],
    ]
  ) {
    writeConfig(box.src, [], {
      destinations: [{ via, destinationLocation: "app" }],
    });
    const { code, stderr } = await box.run([], { cwd: box.src });
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
});
