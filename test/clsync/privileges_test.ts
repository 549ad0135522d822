import assert from "node:assert/strict";
import { listTree, testedBuild, writeTree } from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { threadFacts } from "./inspect.ts";
import { agree, Trial } from "./trial.ts";

const ONCE = "--only-initialsync";

overlappingTests(["linux", "root", "mount namespaces", "clsync", "ldd"], {
  "--uid confines every thread for good, and the handler is root again":
    async () => {
      await using trial = new Trial();
      Deno.chmodSync(trial.path("tmp"), 0o1777);
      Deno.chmodSync(`${trial.src}/d`, 0o700);
      // A folder that only root may search must not hide the handler.
      writeTree(trial.root, { "private/": { mode: 0o700 } });
      Deno.copyFileSync(trial.recorder, trial.path("private/record"));
      Deno.chmodSync(trial.path("private/record"), 0o700);
      const { pid } = await trial.watch([
        "-Mshell",
        "-u1",
        "-g2",
        "-Sprivate/record",
        "-z../pid",
      ], "id -u >../who; id -g >>../who");
      assert.deepEqual(threadFacts(pid, "Uid"), ["1\t1\t1\t1"]);
      assert.deepEqual(threadFacts(pid, "Gid"), ["2\t2\t2\t2"]);
      assert.deepEqual(threadFacts(pid, "Groups"), ["2"]);
      assert.deepEqual(
        threadFacts(pid, "CapPrm").filter((bits) => !/^0+(e4)?$/.test(bits)),
        [],
      );
      assert.equal(trial.read("who"), "0\n0\n");
      await trial.change("echo > d/e/new");
      await trial.untilTold("d/e/new");
      assert.equal((await trial.running.stop()).code, 0);
      assert.equal(trial.read("pid"), "");
    },

  "handlers and hooks run as --sync-handler-uid and -gid": async () => {
    const output = await agree(async (trial) => {
      const args = [
        "-Mdirect",
        "-Sid",
        ONCE,
        "--sync-handler-uid=daemon",
        "--sync-handler-gid=2",
      ];
      return (await trial.launch([...args, "--", "-u"]).wait()).stdout.split(
        "\n",
      )[0] +
        (await trial.launch([...args, "--", "-g"]).wait()).stdout.split(
          "\n",
        )[0];
    });
    assert.equal(output, "12");
  },

  "a handler of another user can read its list": async () => {
    await using trial = new Trial(false, { a: "" });
    const args = [
      "-Mshell",
      "-Scat",
      ONCE,
      "--privileged-uid=1",
      "--synclist-simplify",
    ];
    assert.equal(
      (await trial.launch([...args, "--", "%INCLUDE-LIST-PATH%"]).wait())
        .stdout,
      "\na\n",
    );
  },

  "capabilities that are not kept are gone": async () => {
    await using trial = new Trial();
    const run = (...args: string[]) =>
      trial.launch(["-Mdirect", "-Sid", ONCE, ...args, "--", "-u"]).wait();
    assert.equal((await run("-CCAP_KILL")).stdout, "65534\n");
    assert.equal((await run("-CCAP_KILL", "--sync-handler-uid=0")).code, 1);
    assert.match(
      (await run("-CCAP_KILL", "-u0")).stderr,
      /CapabilityBoundingSet/,
    );
    Deno.chmodSync(`${trial.src}/d`, 0o700);
    assert.equal((await run("-CCAP_KILL")).code, 13);
  },

  "inheritable capabilities are emptied on request": async () => {
    await using trial = new Trial();
    const inherited = async (way: string) => {
      const command = [
        testedBuild().path,
        "clsync",
        "-H/NULL/",
        "-Wsrc",
        "-Mdirect",
        "-Sgrep",
        ONCE,
        `--inherit-capabilities=${way}`,
        "--",
        "CapInh",
        "/proc/self/status",
      ];
      const { stdout } = await trial.ok(["--inh-caps=+kill", ...command], {
        program: "setpriv",
      });
      return parseInt(stdout.split("\t")[1], 16);
    };
    assert.deepEqual(
      [await inherited("dont-touch"), await inherited("empty")],
      [0x20, 0],
    );
  },

  "--chroot holds the watcher and the handler": async () => {
    await using trial = new Trial();
    writeTree(trial.path("jail"), { "in/a": "", "out/": {}, "tmp/": {} });
    await trial.sh(
      "cp -L --parents /bin/cp $(ldd /bin/cp | grep -o '/[^ ]*') jail",
      trial.root,
    );
    trial.plain([
      "-H/NULL/",
      "--chroot=jail",
      "-W/in",
      "-D/out",
      "-Mdirect",
      "-S/bin/cp",
      "-w0",
      "-t0",
      "--skip-initialsync",
      "--status-file=/status",
    ]);
    await trial.until(() => trial.read("jail/status") === "running");
    assert.equal(
      Deno.readLinkSync(`/proc/${trial.running.pid}/root`),
      trial.path("jail"),
    );
    writeTree(trial.path("jail"), { "in/b": "inside" });
    await trial.until(() => trial.read("jail/out/b") === "inside");
    assert.equal((await trial.running.stop()).code, 0);
  },

  "other file systems": async () => {
    const mount = "mount -t tmpfs none src/x; touch src/x/mounted";
    const lines = await agree(async (trial) => {
      for (
        const args of [
          ["-Mshell", "--one-file-system"],
          ["-Mrsyncshell", "-X"],
          ["-Mshell"],
        ]
      ) {
        await trial.afterMounting(mount, [ONCE, ...args]).wait();
      }
      return trial.lines();
    });
    assert.deepEqual(lines.map((line) => line.includes("mounted")), [
      false,
      false,
      true,
    ]);
    assert.equal(lines[1], "rsynclist nolabel {/***} {/x/**}");
  },

  "the socket's owner": async () => {
    await using trial = new Trial();
    await trial.watch(["-Mshell", "-s../socket", "--socket-own=daemon:2"]);
    const { uid, gid, mode } = Deno.statSync(trial.path("socket"));
    assert.deepEqual([uid, gid, mode! & 0o777], [1, 2, 0o600]);
  },

  "messages go to syslog": async () => {
    await using trial = new Trial();
    writeTree(trial.path("dev"), { null: "", urandom: "" });
    using listener = Deno.listen({
      transport: "unix",
      path: trial.path("dev/log"),
    });
    const ownDev =
      "for d in null urandom; do mount --bind /dev/$d dev/$d; done; mount --rbind dev /dev";
    const running = trial.afterMounting(ownDev, [
      "-Mshell",
      "-Ysyslog",
      "-S/no/%s",
    ]);
    const logged = await new Response((await listener.accept()).readable)
      .text();
    assert.match(logged, /^<27>.* clsync\[\d+\]: Error: Cannot run \/no\/%s/);
    assert.equal((await running.wait()).stderr, "");
    assert.deepEqual(listTree(trial.path("tmp")), []);
  },
});
