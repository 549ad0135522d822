import assert from "node:assert/strict";
import {
  listTree,
  testNeeding,
  untilSameTree,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { detached, launcherOf, threadFacts } from "./inspect.ts";
import { CHANGES, connect, Trial } from "./trial.ts";

const ONCE = "--only-initialsync";
const CHECKED = ["--splitting=process", "--check-execvp-arguments"];
const GUARDED = [...CHECKED, "--seccomp-filter"];
const NOBODY = Array(4).fill(65534).join("\t");

/** A trial in which the user nobody can make list files. */
function openTrial(): Trial {
  const trial = new Trial();
  Deno.chmodSync(trial.path("tmp"), 0o1777);
  return trial;
}

const NEEDS = ["linux", "root", "namespaces", "seccomp", "gcc", "rsync"];

testNeeding(
  NEEDS,
  "the watcher can only read, and a process apart starts the handler",
  async () => {
    await using trial = openTrial();
    Deno.chmodSync(`${trial.src}/d`, 0o700);
    const { pid } = await trial.watch(
      ["-Mshell", "--splitting=thread"],
      "echo $PPID $(id -u) $(readlink /proc/self/ns/net) >../who; ls -l /proc/$$/fd >../open",
    );
    const launcher = launcherOf(pid).pid;
    assert.deepEqual(threadFacts(pid, "Uid"), [NOBODY]);
    assert.deepEqual(threadFacts(pid, "Groups"), ["65534"]);
    assert.deepEqual(threadFacts(pid, "NoNewPrivs"), ["1"]);
    assert.deepEqual(threadFacts(pid, "CapPrm").map(Number), [0, 4]);
    assert.deepEqual([detached(pid), detached(launcher)], [["net"], []]);
    assert.equal(
      trial.read("who"),
      `${launcher} 0 ${Deno.readLinkSync("/proc/self/ns/net")}\n`,
    );
    assert.doesNotMatch(
      await trial.sh(`ls -l /proc/${pid}/fd; cat /proc/${pid}/maps`),
      /code_cache/,
    );
    assert.doesNotMatch(trial.read("open"), /socket:/);
    assert.match(trial.lines()[0], /d\/e\/c/);

    Deno.kill(launcher, "SIGKILL");
    const { code, stderr } = await trial.running.wait();
    assert.deepEqual([code, /privileged process has ended/.test(stderr)], [
      10,
      true,
    ]);
  },
);

testNeeding(
  NEEDS,
  "--privileged-uid is the user of that process, and a stop reaches the handler",
  async () => {
    await using trial = openTrial();
    writeScript(trial.path("hook"), "echo hook $(id -u)");
    const running = await trial.watch([
      "-Msimple",
      ...GUARDED,
      "--privileged-uid=1",
      "--sync-handler-uid=2",
      "--skip-initialsync",
      "--exit-hook=../hook",
      "-Ssh",
      "--",
      "-c",
      "echo handler $(id -u) $$; exec sleep 600",
    ]);
    const launcher = launcherOf(running.pid).pid;
    assert.deepEqual(threadFacts(launcher, "Uid"), ["1\t1\t1\t1"]);
    await trial.sh("rm a");
    await running.waitFor(/handler 2 \d+\n/);
    // As systemd does.
    Deno.kill(launcher, "SIGTERM");
    const { code, stdout } = await running.stop();
    assert.deepEqual([code, stdout.split("\n")[1]], [0, "hook 2"]);
    assert.throws(() => Deno.kill(parseInt(stdout.split(" ")[2]), "SIGCONT"));
  },
);

testNeeding(
  NEEDS,
  "under every guard it syncs, takes signals and answers its socket",
  async () => {
    await using trial = openTrial();
    writeTree(trial.root, { rules: "-f\\.log$\n" });
    for (const name of ["first", "second"]) {
      writeScript(trial.path(name), `echo ${name} "$@"`);
    }
    const running = await trial.watch([
      "-Mrsyncdirect",
      "-Srsync",
      "-Ddst",
      "-Rrules",
      "-psafe",
      "-s../socket",
      "--exit-hook=../first",
      "--add-permitted-hook-files=../other,../second",
      ...GUARDED,
    ]);
    assert.deepEqual(threadFacts(running.pid, "Seccomp"), ["2"]);
    assert.deepEqual(threadFacts(launcherOf(running.pid).pid, "Seccomp"), [
      "0",
    ]);
    assert(trial.has("dst/d/b") && !trial.has("dst/d/k.log"));

    const ask = await connect(trial.path("socket"));
    for (
      const change of [
        "sync-handler echo",
        "-- -v",
        "exit-hook ../record",
        "label new",
        "destination-dir tmp",
      ]
    ) {
      assert.match(
        await ask(`1 211 ${change}`),
        /^1 199 .*--check-execvp-arguments forbids/,
      );
    }
    for (const change of ["seccomp-filter 0", "output syslog"]) {
      assert.match(await ask(`2 211 ${change}`), /^2 199 .*cannot change/);
    }
    assert.match(await ask("3 211 exit-hook ../second"), /^3 311 /);
    assert.match(await ask("4 211 rules-file "), /^4 311 /);
    assert.match(await ask(`5 202 ${trial.path("tmp/dump")}`), /^5 302 /);
    await trial.change(CHANGES);
    running.signal("SIGHUP");
    running.signal("SIGUSR2");
    await untilSameTree(trial.src, trial.dst, { mtimes: "none" });
    const { code, stdout, stderr } = await running.stop("SIGQUIT");
    assert.deepEqual([code, stderr], [0, ""]);
    assert.match(stdout, /^second nolabel\n$/m);
    assert.deepEqual(
      listTree(trial.path("tmp")).filter((path) => !path.startsWith("dump")),
      [],
    );
  },
);

testNeeding(
  NEEDS,
  "a library in the watcher is held by the filter and by the split",
  async () => {
    await using trial = openTrial();
    const library = await trial.library([], "prober.c");
    const tries = async (...args: string[]) => {
      const { code, stdout, stderr } = await trial.launch([
        "-Mso",
        "-S",
        library,
        ONCE,
        ...args,
      ]).wait();
      assert.equal(code, 0, stderr);
      return stdout.trim().split("\n").filter((line) => !line.endsWith("=0"))
        .join(" ");
    };
    assert.deepEqual(
      await Promise.all([
        tries("--splitting=process"),
        tries("--seccomp-filter"),
        tries(...GUARDED),
      ]),
      [
        "exec=2 write=13 setuid=1",
        "fork=1 exec=1 socket=1 kill=1 setuid=1",
        "fork=1 exec=1 socket=1 kill=1 executable=1 write=13 setuid=1",
      ],
    );
    assert.doesNotMatch(
      await tries(...GUARDED, "--permit-mprotect"),
      /executable/,
    );
  },
);

testNeeding(
  NEEDS,
  "the privileged process refuses a command that the options do not name",
  async () => {
    await using trial = openTrial();
    const library = await trial.library([], "prober.c");
    const running = await trial.watch([
      "-Mso",
      "-S",
      library,
      "--skip-initialsync",
      ...CHECKED,
    ]);
    const request = JSON.stringify({
      type: "run",
      id: 1,
      words: ["touch", "../ran"],
      env: { CLSYNC_STATUS: "running", CLSYNC_ITERATION: "1" },
    });
    writeTree(trial.root, {
      request: `${launcherOf(running.pid).descriptor} ${request}\n`,
    });
    await trial.sh("rm a");
    const { code, stderr } = await running.wait();
    assert.match(stderr, /refuses to run \["touch","..\/ran"\]/);
    assert.deepEqual([code, trial.has("ran")], [1, false]);
  },
);

testNeeding(NEEDS, "in the background, from a configuration file", async () => {
  await using trial = openTrial();
  writeTree(trial.root, {
    conf: "[default]\nsplitting = process\nseccomp-filter = 1\n",
  });
  const starter = trial.launch(["-Hconf", "-Mshell", "-b", "-z../pid"]);
  assert.equal((await starter.child.status).code, 0);
  const pid = Number(trial.read("pid"));
  assert.deepEqual(threadFacts(pid, "Seccomp"), ["2"]);
  await trial.untilTold("d/e/c");
  Deno.kill(pid, "SIGTERM");
  await trial.until(() => trial.read("pid") === "");
});
