// What the manual promises and the real clsync cannot vouch for, being slower, or at fault.
import assert from "node:assert/strict";
import { overflowQueue } from "../support/freeze.ts";
import {
  assertSameTree,
  isAlive,
  listTree,
  testedBuild,
  until,
  untilSameTree,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { connect, Trial } from "./trial.ts";

const SKIP = "--skip-initialsync";
const ONCE = "--only-initialsync";
const PATHS = ["-Mdirect", "--", "%INCLUDE-LIST%"];
/** Keeps the handler running until the test makes `go`. */
const HOLD = "echo $$ >../handler; while [ ! -e ../go ]; do sleep 0.05; done";

overlappingTests(["linux", "rsync", "gcc"], {
  "awkward names reach rsync as names, and rules hold in a folder that fills later":
    async () => {
      await using trial = new Trial();
      writeTree(trial.root, { rules: "-f^(axb|.*\\.log)$\n" });
      await trial.watch(["-Mrsyncdirect", "-Ddst", "-Srsync", "-Rrules"]);
      writeTree(trial.src, {
        axb: "excluded, though a pattern below would match it",
      });
      const names = [
        "a*b",
        "a?b",
        "a[x]b",
        "a\\b",
        "a\nb",
        "-e",
        "+ x",
        "; y",
        " z ",
        "%label%",
        "é",
      ];
      for (const name of names) writeTree(trial.src, { [name]: name });
      await trial.change(
        "mkdir 'w\\x*'; echo > 'w\\x*/in'; echo > 'w\\x*/in.log'",
      );
      await untilSameTree(trial.src, trial.dst, {
        skip: ["axb", "d/k.log", "w\\x*/in.log"],
        mtimes: "none",
      });
      assert.deepEqual(
        listTree(trial.dst).filter((path) => /axb|log$/.test(path)),
        [],
      );
    },

  "names reach a handler as names, in calls below the argument limit":
    async () => {
      const long = Array.from(
        { length: 1200 },
        (_, index) => `${"n".repeat(200)}${index}`,
      );
      const names = ["-rf", "%label%", "a\nb", "$(x)", ...long];
      await using trial = new Trial(
        false,
        Object.fromEntries(names.map((name) => [name, ""])),
      );
      assert.equal((await trial.launch([ONCE, ...PATHS]).wait()).code, 0);
      assert.equal(trial.calls().length, 3);
      assert.deepEqual(
        trial.calls().flatMap(({ words }) => words).sort(),
        [".", "./-rf", ...names.slice(1)].sort(),
      );
    },

  "a name that a list cannot hold is reported": async () => {
    await using trial = new Trial(false, { "a\nb": "" });
    await trial.sh("touch \"$(printf 'bad\\377')\"");
    const { stderr } = await trial.launch([
      "-Mshell",
      ONCE,
      "--synclist-simplify",
    ]).wait();
    assert.match(stderr, /a\\x0ab, which has a line break/);
    assert.match(stderr, /bad.*not UTF-8/);
    assert.deepEqual(trial.lines(), ["synclist nolabel {}"]);
  },

  "big files wait in their own queue, which a dump shows and SIGQUIT empties":
    async () => {
      await using trial = new Trial();
      const running = await trial.watch([
        SKIP,
        "-B100",
        "-T900",
        "--dump-dir=../dump",
        ...PATHS,
      ]);
      await trial.change(
        "head -c 101 /dev/zero > big; head -c 100 /dev/zero > small",
      );
      await trial.untilTold("small");
      running.signal("SIGIO");
      await trial.until(() => trial.read("dump/instance"));
      assert.equal(trial.read("dump/queue/1"), "+1\tbig\n");
      assert.equal((await running.stop("SIGQUIT")).code, 0);
      assert.deepEqual(trial.lines(), ["small", "big"]);
    },

  "no sync comes before its delay": async () => {
    for (const delay of ["-t1", "-w1"]) {
      await using trial = new Trial();
      await trial.watch([SKIP, delay, ...PATHS]);
      const before = performance.now();
      await trial.sh("echo > one");
      await trial.untilTold("one");
      if (delay === "-w1") {
        await trial.sh("echo > two");
        await trial.untilTold("two");
      }
      assert(performance.now() - before >= 1000);
    }
  },

  "a standby file holds syncs back": async () => {
    await using trial = new Trial();
    writeTree(trial.root, { standby: "" });
    trial.launch([
      "--status-file=../status",
      "--standby-file=../standby",
      ...PATHS,
    ]);
    await trial.untilStatus("hold on");
    assert.deepEqual(trial.lines(), []);
    await trial.sh("rm ../standby");
    await trial.untilTold("d/e/c");
  },

  "safe threading overlaps syncs of different paths only; full, of any":
    async () => {
      for (
        const [threading, second] of [["safe", "other"], ["full", "other slow"]]
      ) {
        await using trial = new Trial();
        await trial.watch([SKIP, `-p${threading}`, ...PATHS], HOLD);
        await trial.change("echo > slow");
        await trial.untilTold("slow");
        await trial.change("echo > other; echo > slow");
        await trial.untilTold("other");
        assert.deepEqual(trial.lines(), ["slow", second]);
        await trial.sh("touch ../go");
        await trial.untilTold("slow", 2);
      }
    },

  "SIGTERM kills a handler that ignores it, and no hook follows an unfinished initial sync":
    async () => {
      await using trial = new Trial();
      const running = trial.launch(
        ["-Mshell", "--exit-hook", trial.recorder],
        `trap '' TERM; ${HOLD}`,
      );
      await trial.until(() => trial.read("handler"));
      assert.equal((await running.stop()).code, 0);
      assert(!isAlive(+trial.read("handler")));
      assert.equal(trial.calls().length, 1);
      assert.deepEqual(listTree(trial.path("tmp")), []);
    },

  "a timeout kills a program, and the child of a library": async () => {
    for (const mode of ["shell", "so"]) {
      await using trial = new Trial();
      const handler = mode === "so" ? await trial.library() : trial.recorder;
      const { code, stderr } = await trial.launch([
        `-M${mode}`,
        "-Ddst",
        "-S",
        handler,
        "-k2",
      ], HOLD).wait();
      assert.equal(code, 62);
      assert.match(stderr, /--timeout-sync/);
      await until(() => !isAlive(+trial.read("handler")));
    }
  },

  "SIGQUIT waits for the handler, and with --sync-on-quit for what changes meanwhile":
    async () => {
      for (const on of [0, 1]) {
        await using trial = new Trial();
        const running = await trial.watch([
          SKIP,
          `--sync-on-quit=${on}`,
          "--dump-dir=../dump",
          ...PATHS,
        ], HOLD);
        await trial.change("echo > first");
        await trial.untilTold("first");
        running.signal("SIGQUIT");
        running.signal("SIGIO");
        await trial.until(() => trial.has("dump/instance"));
        await trial.sh("echo > late; touch ../go");
        assert.equal((await running.wait()).code, 0);
        assert.deepEqual(trial.lines(), on ? ["first", "late"] : ["first"]);
      }
    },

  "retries show in the status, and a handler that is killed has failed":
    async () => {
      await using trial = new Trial();
      const { code } = await trial.launch(["-Mshell", "-r2"], "kill -9 $$")
        .wait();
      assert.equal(code, 137);
      assert.deepEqual(trial.calls().map(({ status }) => status), [
        "initsync",
        "synchandler error",
      ]);
    },

  "SIGHUP reads the rules again, and keeps the old ones if the new are faulty":
    async () => {
      await using trial = new Trial();
      writeTree(trial.root, { rules: "-d^x$\n-m^d$\n" });
      const running = await trial.watch([SKIP, "-Rrules", ...PATHS]);
      await trial.change("echo > x/y/z; echo > d/b; echo > d/e/c");
      await trial.untilTold("d/e/c");
      writeTree(trial.root, { rules: "-d^d$\n+?marker\n" });
      running.signal("SIGHUP");
      await running.waitFor("rules:2: passing over");
      writeTree(trial.root, { rules: "-f(\n" });
      running.signal("SIGHUP");
      await running.waitFor("old rules stay");
      await trial.change("echo > d/e/c; echo > x/y/z");
      await trial.untilTold("x/y/z");
      assert.deepEqual(trial.lines(), ["d/e/c", "x/y/z"]);
    },

  "a full initial sync passes over the rules once": async () => {
    await using trial = new Trial();
    writeTree(trial.root, { rules: "-d^x$\n" });
    await trial.watch(["-F", "-Rrules", ...PATHS]);
    await trial.change("echo > x/y/z; echo > a");
    await trial.until(() => trial.calls().length === 2);
    assert.match(trial.lines()[0], /x\/y\/z/);
    assert.equal(trial.lines()[1], "a");
  },

  "signals 10 and 16 do no harm, and open no debugger": async () => {
    await using trial = new Trial();
    // The runtime arms its debugger half a second after the start.
    const running = await trial.watch([SKIP, "-t1", ...PATHS]);
    for (const name of ["before", "after"]) {
      await trial.sh(`echo > ${name}`);
      await trial.untilTold(name);
      running.signal("SIGUSR1");
      running.signal("SIGSTKFLT");
    }
    const { code, stderr } = await running.stop("SIGQUIT");
    assert.deepEqual([code, stderr], [0, ""]);
  },

  "a custom signal applies its block": async () => {
    await using trial = new Trial();
    writeTree(trial.root, {
      conf:
        "[default]\ncustom-signals=28:loud\n[loud]\nlabel=loud\nwatch-dir=/\n",
    });
    const running = await trial.watch([SKIP, "-Hconf", "-Mshell", "-lcalm"]);
    running.signal("SIGWINCH");
    await running.waitFor("--watch-dir cannot change");
    await trial.change("ln -s a n");
    await trial.untilTold("synclist loud {sync loud 256 n}");
  },

  "the control socket": async () => {
    await using trial = new Trial();
    const path = trial.path("socket");
    const running = await trial.watch([
      SKIP,
      "-Mshell",
      "-s",
      path,
      "--socket-mod=660",
    ]);
    assert.equal(Deno.statSync(path).mode! & 0o777, 0o660);
    const ask = await connect(path);
    assert.match(await ask("1 200"), /^1 300 0 4 /);
    assert.match(await ask("2 211 label\x03/ new\x03/"), /^2 311 /);
    assert((await ask("3 201")).startsWith("3 301 default\x03/ new\x03/ "));
    assert.match(
      await ask("4 211 seccomp-filter 1"),
      /^4 199 .*cannot change/,
    );
    assert.match(await ask(`5 202 ${trial.path("dump")}`), /^5 302 /);
    assert.equal(trial.read("dump/instance"), "status == running\n");
    assert.match(await ask(`6 202 ${trial.path("dump")}`), /^6 199 .* 17 /);
    assert.match(await ask("7 77"), /^7 160 77 7 /);
    assert.equal(await (await connect(path))("nonsense"), "");
    assert.match(await ask("8 240"), /^8 340 /);
    assert.equal((await running.wait()).code, 0);
    assert(!trial.has("socket"));
  },

  "in the background, through a link named clsync": async () => {
    await using trial = new Trial();
    const program = `${trial.bin}/clsync`;
    Deno.symlinkSync(testedBuild().path, program);
    const run = (...more: string[]) =>
      trial.run(
        [
          "-c",
          '"$@" >>log 2>&1',
          "sh",
          program,
          "-H/NULL/",
          "-b1",
          "-w0",
          "-t0",
          "-Mrsyncdirect",
          "-Wsrc",
          "-Ddst",
          "-lsite",
          "-z",
          trial.path("%label%.pid"),
          ...more,
        ],
        { program: "sh" },
      );
    assert.equal((await run("-Wnowhere")).code, 2);
    assert.equal((await run()).code, 0);
    const pid = +trial.read("site.pid");
    assert.equal((await run()).code, 22);
    assert.match(trial.read("log"), /nowhere[^]*belongs to a running process/);
    await trial.sh("echo > n");
    await untilSameTree(trial.src, trial.dst, { mtimes: "none" });
    Deno.kill(pid, "SIGTERM");
    await trial.until(() => !trial.has("site.pid"));
  },

  "lost events cause a sync of everything, or an exit": async () => {
    await using trial = new Trial();
    const overflow = async () => {
      await overflowQueue(trial.running.pid, [
        `${trial.src}/a`,
        `${trial.src}/d/b`,
      ]);
      await trial.change("mkdir -p unseen; echo > unseen/file");
    };
    await trial.watch([SKIP, "-Mrsyncdirect", "-Ddst", "-Srsync"]);
    await overflow();
    await untilSameTree(trial.src, trial.dst, { mtimes: "none" });
    await trial.running.stop();
    await trial.watch([SKIP, "-Mshell", "--exit-on-sync-skip"]);
    await overflow();
    assert.equal((await trial.running.wait()).code, 75);
  },

  "it exits when the watched folder goes": async () => {
    await using trial = new Trial();
    const running = await trial.watch([SKIP, "-Mshell"]);
    await trial.sh("mv src elsewhere", trial.root);
    const { code, stderr } = await running.wait();
    assert.equal(code, 2);
    assert.match(stderr, /was removed, renamed or unmounted/);
  },

  "renamed and swapped folders stay watched under their new names":
    async () => {
      await using trial = new Trial();
      await trial.watch([SKIP, ...PATHS]);
      await trial.change("mv d t; mv x d; mv t x; mv x/e ../out; mkdir x/e");
      await trial.untilTold("d/y/z");
      await trial.change(
        "echo > ../out/c; echo > x/b; echo > x/e/n; echo > d/y/z",
      );
      await trial.until(() => trial.calls().length === 2);
      assert.equal(trial.lines()[1], "x/b x/e/n d/y/z");
    },

  "lists inside the tree cause no syncs, and a script needs no first line":
    async () => {
      await using trial = new Trial();
      Deno.writeTextFileSync(trial.path("bare"), 'exec rsync "$@"\n', {
        mode: 0o755,
      });
      const args = [
        "-Mrsyncdirect",
        "-Ddst",
        "-S./bare",
        "-Llists",
        "--exit-on-no-events",
        "-v",
        "-Ystdout",
      ];
      const { code, stdout } = await trial.launch(args).wait();
      assert.equal(code, 0);
      assert.equal(stdout.match(/^Info: Calling/gm)?.length, 1);
      assertSameTree(trial.src, trial.dst, { skip: ["lists"], mtimes: "none" });
    },

  "a library is refused at the start if it is unsafe, or calls what is not offered":
    async () => {
      await using trial = new Trial();
      const run = (path: string) =>
        trial.launch(["-Mso", "-Ddst", "-S", path, ONCE]).wait();
      const unoffered = await run(await trial.library(["-DUNOFFERED"]));
      assert.deepEqual([
        unoffered.code,
        /sync_dump/.test(unoffered.stderr),
      ], [255, true]);
      const path = await trial.library();
      assert.match((await run(path)).stderr, /version 2[^]*unloading/);
      Deno.chmodSync(path, 0o775);
      assert.equal((await run(path)).code, 1);
    },

  "confinement that cannot be had is refused before anything runs":
    async () => {
      await using trial = new Trial();
      writeScript(trial.path("never"), "touch ../ran");
      writeTree(trial.root, {
        conf: "[default]\npivot-root = auto\n",
      });
      const { code, stderr } = await trial.launch([
        "-Mshell",
        "-Hconf",
        "-b",
        "-S./never",
      ]).wait();
      assert.equal(code, 22);
      assert.match(stderr, /--pivot-root needs --chroot/);
      assert(!trial.has("ran"));
    },
});
