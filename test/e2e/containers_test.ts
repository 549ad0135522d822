import assert from "node:assert/strict";
import { Engine, ENGINE_NEEDS } from "../support/docker.ts";
import {
  readFiles,
  Sandbox,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import { writeConfig } from "../support/projects.ts";
import { flush, untilState, watching } from "../support/status.ts";

testNeeding(ENGINE_NEEDS, "containers that have only busybox", async (t) => {
  await using box = new Sandbox();
  await using engine = await Engine.start(box);
  writeTree(box.src, { "a.txt": "one" });
  const here = { cwd: box.src };

  await t.step(
    "a bare uid works both ways, through a stop and a new container, and nothing stays behind",
    async () => {
      await engine.run("web", "--user", "4321");
      await box.ok(
        ["init", "--mode", "two-way", "docker://web/data/app"],
        here,
      );
      assert.match(
        (await box.ok(["doctor"], here)).stdout,
        /docker starts a shell.*will be uploaded/s,
      );
      assert.equal(
        await engine.sh("web", "ls -A /tmp /data"),
        "/data:\n\n/tmp:\n",
      );
      const client = await watching(box, ["./src"]);
      const ran = await box.run([
        "run",
        "--on",
        "web",
        "-c",
        "cat a.txt; id -u >uid; exit 7",
      ], here);
      assert.deepEqual([ran.code, ran.stdout, readFiles(box.src).uid], [
        7,
        "one",
        "4321\n",
      ]);

      await engine.docker("rm", "-f", "web");
      await untilState(box, "offline");
      await engine.run("web", "--user", "4321");
      await flush(box);
      assert.equal(
        await engine.sh("web", "cat /data/app/a.txt /data/app/uid"),
        "one4321\n",
      );
      await engine.docker("kill", "web");
      await untilState(box, "offline");
      writeTree(box.src, { "a.txt": "two" });
      await engine.docker("start", "web");
      await flush(box);
      assert.equal(await engine.sh("web", "cat /data/app/a.txt"), "two");
      assert.equal(client.output.match(/offline/g).length, 2, client.output);

      box.start(["run", "--", "sleep", "999"], here);
      await until(async () =>
        (await engine.sh("web", "ps")).includes("sleep 999")
      );
      await client.stop("SIGKILL");
      await until(async () =>
        (await engine.docker("top", "web")).trim().split("\n").length === 2
      );
    },
  );

  await t.step(
    "with a read-only root, the agent goes on the volume but outside what is synced",
    async () => {
      await engine.run(
        "locked",
        "--user",
        "4321",
        "--read-only",
        "--tmpfs",
        "/tmp",
        "-v",
        "/data",
      );
      const refused = await box.run(["once", "./src", "docker://locked/data"]);
      assert.equal(refused.code, 1);
      assert.match(
        refused.stderr,
        /\/\.sicksync cannot be written.*\/tmp\/\S+ is mounted noexec.*\/data\/\S+ is in what is synced/,
      );

      const dev1 = await box.remote("dev1", {
        commands: { docker: `exec ${engine.client} "$@"` },
      });
      writeConfig(box.src, [], {
        destinations: [{
          hostname: "dev1",
          destinationLocation: "docker://locked/data/app",
        }],
      });
      assert.equal(
        (await box.ok(["run", "--", "cat", "a.txt"], here)).stdout,
        "two",
      );
      assert.equal(
        await engine.sh("locked", "ls -A /data"),
        ".sicksync-4321\napp\n",
      );
      assert.equal(dev1.logins(), 1);
    },
  );

  await t.step(
    "a bind mount of the source is never written through",
    async () => {
      writeTree(box.path("bound"), { "src/a": "precious", top: "1" });
      await engine.run("bound", "-v", `${box.path("bound/src")}:/data/app/src`);
      const push = (path: string) =>
        box.run([
          "once",
          "--yes",
          "--mode",
          "push",
          "./bound",
          `docker://bound${path}`,
        ]);
      assert.equal((await push("/data/app/src/below")).code, 3);
      assert.match(
        (await push("/data/app")).stderr,
        /src is not synced: a part of the source itself is mounted/,
      );
      Deno.renameSync(box.path("bound/src"), box.path("bound/lib"));
      await push("/data/app");
      assert.deepEqual(readFiles(box.path("bound")), {
        "lib/a": "precious",
        top: "1",
      });
      assert.equal(await engine.sh("bound", "cat /data/app/lib/a"), "precious");
    },
  );

  await t.step("a container that is not there is named", async () => {
    const { code, stderr } = await box.run([
      "once",
      "./src",
      "docker://nobody/app",
    ]);
    assert.equal(code, 1);
    assert.match(stderr, /offline: Cannot reach nobody .*No such container/);
  });
});
