import assert from "node:assert/strict";
import { Sandbox, testNeeding, writeTree } from "../support/mod.ts";
import { detached, mountPoints, threadFacts } from "./inspect.ts";
import { agree, Trial } from "./trial.ts";

/** Arguments that run shell code once, as the handler. */
const once = (
  script: string,
) => ["-Msimple", "-S/bin/sh", "--only-initialsync", "--", "-c", script];

async function makeJail(trial: Trial): Promise<void> {
  writeTree(trial.path("jail"), { "in/": {}, "out/": {}, "old_root/": {} });
  // clsync needs its paths both outside and inside the new root.
  Deno.mkdirSync(trial.path("jail", trial.src), { recursive: true });
  await trial.sh(
    "cp -L --parents /bin/sh $(realpath /bin/sh) $(ldd /bin/sh | grep -o '/[^ ]*') jail",
    trial.root,
  );
}

const NEEDS = ["linux", "root", "namespaces", "clsync", "ldd"];

testNeeding(
  NEEDS,
  "handlers have the namespaces that clsync gives them",
  async () => {
    const seen = await agree(async (trial) => {
      const { stdout } = await trial.launch([
        "--detach-network=everywhere",
        "--detach-miscellanea",
        ...once(
          "cd /proc/self; readlink ns/ipc ns/mnt ns/net ns/uts; wc -l <net/route",
        ),
      ]).wait();
      return stdout.trim().split("\n").map((line) => {
        const [kind, space] = line.split(":");
        return space
          ? `${kind} ${
            line === Deno.readLinkSync(`/proc/self/ns/${kind}`)
              ? "shared"
              : "own"
          }`
          : Number(line) > 1;
      });
    }, {});
    assert.deepEqual(seen, [
      "ipc own",
      "mnt shared",
      "net own",
      "uts own",
      false,
    ]);
  },
);

testNeeding(
  NEEDS,
  "every thread is detached, and the process keeps its id",
  async () => {
    await using trial = new Trial();
    const { pid } = await trial.watch([
      "-Mshell",
      "--detach-ipc=1",
      "--detach-network=everywhere",
      "--inherit-capabilities=clsync",
      "-z../pid",
    ], "env >../env");
    assert.deepEqual(detached(pid), ["ipc", "net"]);
    assert.deepEqual(threadFacts(pid, "CapInh"), ["00000000000000e4"]);
    assert.equal(Number(trial.read("pid")), pid);
    assert.doesNotMatch(trial.read("env"), /SICKSYNC/);
  },
);

testNeeding(
  NEEDS,
  "handlers inherit the capabilities that they do in clsync",
  async () => {
    const sets = await agree(async (trial) => {
      // Only with this spelling does clsync 0.4.5 know the way that its manual names.
      const ways = [trial.isOracle ? "permittied" : "permitted", "clsync"];
      return await Promise.all(ways.map(async (way) => {
        const { stdout } = await trial.launch([
          `--inherit-capabilities=${way}`,
          "-u1",
          ...once("grep CapInh /proc/self/status"),
        ]).wait();
        return stdout.trim().slice(-8);
      }));
    }, {});
    assert.deepEqual(sets, [
      threadFacts(Deno.pid, "CapPrm")[0].slice(-8),
      "000000e4",
    ]);
  },
);

testNeeding(
  NEEDS,
  "--pivot-root leaves only the new root and what is mounted in it",
  async () => {
    await using trial = new Trial(false, {});
    await makeJail(trial);
    const { pid } = trial.afterMounting("mount -t tmpfs none jail/out", [
      "--chroot=jail",
      "--pivot-root=auto-ro",
      "--splitting=process",
      "-W/in",
      "-w0",
      "-Msimple",
      "-S/bin/sh",
      "--",
      "-c",
      "true 2>&- >/new || echo read-only; true >/out/new && echo /* /out/*",
    ]);
    await trial.running.waitFor("/out/new\n");
    assert.deepEqual(mountPoints(pid), ["/", "/out"]);
    const { code, stdout } = await trial.running.stop();
    assert.equal(code, 0);
    assert.match(
      stdout,
      /^read-only\n\/bin \/in (\/lib\w* )+\/old_root \/out [\w /]*\/out\/new\n$/,
    );
  },
);

testNeeding(
  NEEDS,
  "--pivot-root=direct takes a mount point, as in clsync, and auto any folder",
  async () => {
    const run = (trial: Trial, setup: string, way: string) =>
      trial.afterMounting(setup, [
        `--chroot=${trial.path("jail")}`,
        `--pivot-root=${way}`,
        `-W${trial.src}`,
        ...once("true >/new; echo /n* /old_root/*"),
      ]).wait();
    const seen = await agree(async (trial) => {
      await makeJail(trial);
      return (await run(trial, `mount --bind jail jail`, "direct")).stdout;
    }, {});
    assert.equal(seen, "/new /old_root/*\n");
    await using trial = new Trial(false, {});
    await makeJail(trial);
    const refused = await run(trial, "true", "direct");
    assert.match(refused.stderr, /must be a mount point/);
    assert(refused.code !== 0 && !trial.has("jail/new"));
    assert.equal((await run(trial, "true", "auto")).stdout, seen);
  },
);

testNeeding(NEEDS, "--chroot holds the privileged process too", async () => {
  await using trial = new Trial(false, {});
  await makeJail(trial);
  const { stdout } = await trial.launch([
    "--chroot=jail",
    "-W/in",
    "--splitting=process",
    ...once("echo /o*"),
  ]).wait();
  assert.equal(stdout, "/old_root /out\n");
});

testNeeding(
  NEEDS,
  "--mountpoints unmounts the rest, for this process alone",
  async () => {
    await using trial = new Trial(false, {});
    writeTree(trial.root, { "kept here/": {}, "gone/": {} });
    const holders = [...new Set(mountPoints(Deno.pid))].filter((point) =>
      trial.root.startsWith(`${point}/`)
    );
    const mount =
      `for at in "kept here" gone; do mount -t tmpfs none "$at"; touch "$at/file"; mount --make-shared "$at"; done`;
    const keep = `--mountpoints=${["/proc", "kept here", ...holders]}`;
    const { stdout } = await trial.afterMounting(
      mount,
      [
        keep,
        ...once("cut -d' ' -f5 /proc/self/mountinfo | sort -u; ls ../gone"),
      ],
      "ls gone",
    ).wait();
    assert.deepEqual(
      stdout.split("\n").sort(),
      ["", "/", "/proc", ...holders, trial.path("kept\\040here"), "file"]
        .sort(),
    );
    for (
      const [args, message] of [
        [[keep, "-Wgone"], /gone would be unmounted with .*gone/],
        [["--mountpoints=src"], /src, which is not a mount point/],
      ] as const
    ) {
      const { code, stderr } = await trial.afterMounting(mount, [
        ...args,
        ...once("echo ran"),
      ]).wait();
      assert.deepEqual([code, message.test(stderr)], [22, true], stderr);
    }
  },
);

testNeeding(
  NEEDS,
  "a step that the kernel refuses ends the start",
  async () => {
    await using box = new Sandbox({ nonRoot: true });
    const run = (...args: string[]) =>
      box.run(["clsync", "-H/NULL/", "-Wsrc", ...args, ...once("echo ran")]);
    for (const option of ["--detach-ipc=1", "--splitting=process"]) {
      const { code, stdout, stderr } = await run("-b", option);
      assert.deepEqual([code, stdout], [1, ""]);
      assert.match(
        stderr,
        /^Error: Cannot make a new \w+ namespace: .*not permitted\. Start as root.*\n$/,
      );
    }
    const { stdout } = await run(
      "--splitting=process",
      "--detach-network=off",
      "--seccomp-filter",
    );
    assert.equal(stdout, "ran\n");
  },
);

testNeeding(NEEDS, "a fault in a root without /proc is named", async () => {
  await using box = new Sandbox();
  writeTree(box.path("jail"), { "in/": {} });
  for (
    const more of [["-W/nope"], ["-W/in", "-R/nope", "--splitting=process"]]
  ) {
    const { code, output } = await box.run([
      ..."clsync -H/NULL/ -Msimple -S/bin/true --chroot=jail".split(" "),
      ...more,
    ]);
    assert.match(output, /^Error: .*\/nope/);
    assert.equal(code, 2, output);
  }
});

Deno.test("a mistyped key of confinement is an error", async () => {
  await using box = new Sandbox();
  writeTree(box.root, { conf: "[default]\nsecomp-filter = 1\n" });
  const { code, output } = await box.run([
    "clsync",
    "-Hconf",
    "-Msimple",
    "-Wsrc",
  ]);
  assert.match(output, /If you meant "seccomp-filter"/);
  assert.equal(code, 22);
});
