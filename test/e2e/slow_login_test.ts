import assert from "node:assert/strict";
import {
  ACCOUNT,
  assertSameTree,
  Sandbox,
  testedBuild,
  until,
  untilSameTree,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { configureSsh } from "../support/ssh_client.ts";
import { untilState, watching } from "../support/status.ts";

overlappingTests(["linux", "setsid"], {
  "a login that never reaches our script says so, with likely causes":
    async () => {
      await using box = new Sandbox();
      await box.remote("dev1", { onLogin: "cat >/dev/null" });
      const { code, stderr } = await box.run(["once", "./src", "dev1:app"]);
      assert.equal(code, 1);
      assert.match(
        stderr,
        /accepted the login but has not run \/bin\/sh.*start-up file/,
      );
    },

  "a link that freezes during the upload is given up": async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { seeded: false, relay: true });
    dev1.relay.after(2_000_000, "freeze");
    assert.match(
      (await box.run(["once", "./src", "dev1:app"])).stderr,
      /upload to dev1 has had no answer/,
    );
  },

  "a proxy that takes 12 s is waited for, and is run once": async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote();
    await box.remote("jump");
    writeScript(
      box.path("proxy"),
      `echo >>${
        box.path("runs")
      }; sleep 12; exec ssh -W 127.0.0.1:${dev1.port} jump`,
    );
    configureSsh(box, "Host dev1", `ProxyCommand ${box.path("proxy")}`);
    writeTree(box.src, { "a.txt": "one" });
    await box.ok(["once", "./src", "dev1:app"]);
    assertSameTree(box.src, dev1.path("app"));
    assert.equal(Deno.readTextFileSync(box.path("runs")), "\n");
  },

  "a banner is shown while the login waits for its sign-in": async () => {
    await using box = new Sandbox();
    writeTree(box.root, {
      banner: "To sign in, visit https://login.example/a1\n",
    });
    const wait = [
      "AuthorizedKeysFile none",
      "AuthorizedKeysCommand /bin/sleep 100",
      `AuthorizedKeysCommandUser ${ACCOUNT}`,
    ];
    await box.remote("dev1", {
      sshdConfig: [`Banner ${box.path("banner")}`, ...wait],
    });
    const client = box.start(["./src", "dev1:app"]);
    await client.waitFor(
      "dev1:app: To sign in, visit https://login.example/a1",
    );
    assert.doesNotMatch(client.output, /offline|halted/);
  },

  "an outage is one line, however ssh words it": async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { relay: true });
    const client = await watching(box, ["./src", "dev1:app"]);
    dev1.relay.down();
    await untilState(box, "offline");
    const calls = box.sshCalls();
    await until(() => box.sshCalls() > calls + 3);
    dev1.relay.up();
    await dev1.sshd.stop();
    await until(() => box.sshCalls() > calls + 7);
    await dev1.sshd.start();
    writeTree(box.src, { "a.txt": "one" });
    await untilSameTree(box.src, dev1.path("app"));
    assert.equal(client.output.match(/offline/g).length, 1, client.output);
  },

  "a signal to the whole process group reports no outage": async () => {
    await using box = new Sandbox();
    await box.remote();
    for (const signal of ["SIGINT", "SIGTERM"]) {
      const client = box.start([testedBuild().path, "./src", "dev1:app"], {
        program: "setsid",
      });
      await client.waitFor("watching");
      Deno.kill(-client.pid, signal);
      assert.doesNotMatch((await client.wait()).output, /offline|halted/);
    }
  },
});
