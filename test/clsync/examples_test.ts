// The examples of clsync's manual page, with sandbox paths, and the recorder for network tools.
import assert from "node:assert/strict";
import {
  assertSameTree,
  IS_ROOT,
  listTree,
  readFiles,
  until,
  untilSameTree,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { Trial } from "./trial.ts";

const SAME = { mtimes: "none" } as const;
/** The examples' delays would make the tests long, so a configuration file shortens those that they leave alone. */
const QUICK = {
  ".clsync.conf": "[default]\ndelay-sync = 0\ndelay-collect = 0\n",
};

function start(trial: Trial, line: string, input?: string) {
  writeTree(trial.home, QUICK);
  return trial.plain(line.replaceAll("@", trial.root).split(" "), { input });
}

/** A mirror follows a change, at the latest when it is told to quit. */
function mirror(line: string) {
  return async () => {
    await using trial = new Trial();
    const running = start(trial, line);
    await untilSameTree(trial.src, trial.dst, SAME);
    await trial.sh("echo new > n; rm -r x");
    assert.equal((await running.stop("SIGQUIT")).code, 0);
    assertSameTree(trial.src, trial.dst, SAME);
  };
}

function pretend(trial: Trial, program: string): void {
  Deno.symlinkSync(trial.recorder, `${trial.bin}/${program}`);
}

overlappingTests(["linux", "rsync", "make"], {
  "mirroring": mirror("-Mrsyncdirect -W@/src -D@/dst"),
  "mirroring, but faster": mirror("-w5 -t5 -T5 -Mrsyncdirect -W@/src -D@/dst"),
  "instant mirroring": mirror("-w0 -t0 -T0 -Mrsyncdirect -W@/src -D@/dst"),

  "handler arguments in a configuration file": async () => {
    await using trial = new Trial();
    writeTree(trial.root, {
      conf:
        "[default]\n-- = -aH --exclude-from %EXCLUDE-LIST% --include-from=%INCLUDE-LIST% --exclude '*' %watch-dir%/ %destination-dir%/\n",
    });
    await start(
      trial,
      "-H@/conf -Mrsyncdirect -W@/src -D@/dst --only-initialsync",
    ).wait();
    assertSameTree(trial.src, trial.dst, SAME);
  },

  "authorized_keys files": async () => {
    await using trial = new Trial(false, {
      "ann/.ssh/authorized_keys": "one",
      "ann/.ssh/id_rsa": "secret",
      "ann/notes": "",
    });
    writeTree(trial.root, {
      rules:
        "+w^$\n+w^[^/]+$\n+W^[^/]+/.ssh$\n+f^[^/]+/.ssh/authorized_keys$\n-*",
    });
    start(
      trial,
      "-Mdirect -Scp -W@/src/ -D@/dst -R@/rules -- -Pfp --parents %INCLUDE-LIST% %destination-dir%",
    );
    await trial.until(() => trial.has("dst/ann/.ssh/authorized_keys"));
    writeTree(trial.src, {
      "bob/.ssh/id_rsa": "secret",
      "bob/.ssh/authorized_keys": "two",
    });
    await trial.until(() =>
      trial.read("dst/bob/.ssh/authorized_keys") === "two"
    );
    assert.deepEqual(readFiles(trial.dst), {
      "ann/.ssh/authorized_keys": "one",
      "bob/.ssh/authorized_keys": "two",
    });
  },

  "two folders kept the same": async () => {
    await using trial = new Trial();
    for (const [from, to] of [["src", "dst"], ["dst", "src"]]) {
      start(
        trial,
        `-Mrsyncdirect --background -z @/${from}.pid --output syslog -Mrsyncdirect -W@/${from} -D@/${to} --modification-signature * --status-file @/${from}.status`,
      );
      await trial.until(() => trial.read(`${from}.status`) === "running");
    }
    for (const [from, to] of [["src", "dst"], ["dst", "src"]]) {
      writeTree(trial.path(from), { [`from-${from}`]: from });
      await trial.until(() => trial.read(`${to}/from-${from}`) === from);
    }
  },

  "fixing the owners of a site": async () => {
    await using trial = new Trial();
    const [ids, owner] = IS_ROOT
      ? ["--uid 0 --gid 0 ", "1:1"]
      : ["", `${Deno.uid()}:${Deno.gid()}`];
    start(
      trial,
      `-w3 -t3 -T3 -x1 -W@/src -Mdirect -Schown ${ids}-Ysyslog -b1 --modification-signature uid,gid -- --from=root ${owner} %INCLUDE-LIST%`,
    );
    const isFixed = (path: string) =>
      Deno.statSync(`${trial.src}/${path}`).uid === parseInt(owner);
    await trial.until(() => isFixed("x/y/z"));
    writeTree(trial.src, { upload: "" });
    await trial.until(() => isFixed("upload"));
  },

  "an atomic sync": async () => {
    await using trial = new Trial();
    const running = start(
      trial,
      "--exit-on-no-events --max-iterations=20 --mode=rsyncdirect -W@/src -Srsync -- %RSYNC-ARGS% @/src/ @/dst/",
    );
    assert.equal((await running.wait()).code, 0);
    assertSameTree(trial.src, trial.dst, SAME);
  },

  "moving a web server": async () => {
    await using trial = new Trial();
    writeScript(trial.path("stop-here.sh"), "echo bye > last-write");
    writeScript(
      trial.path("start-there.sh"),
      "cp ../dst/last-write ../started",
    );
    const running = start(
      trial,
      "--exit-on-no-events --max-iterations=20 --pre-exit-hook=@/stop-here.sh --exit-hook=@/start-there.sh --mode=rsyncdirect --ignore-exitcode=23,24 --retries=3 -W @/src -S rsync -- %RSYNC-ARGS% @/src/ @/dst/",
    );
    assert.equal((await running.wait()).code, 0);
    assert.equal(trial.read("started"), "bye\n");
  },

  "copying with pdcp": async () => {
    await using trial = new Trial(false, { a: "" });
    pretend(trial, "pdcp");
    start(
      trial,
      "-Msimple -S pdcp -W @/src -b -Y syslog -- -a %INCLUDE-LIST% %INCLUDE-LIST%",
    );
    await trial.untilTold("-a @/src/a @/src/a");
  },

  "copying with uftp": async () => {
    await using trial = new Trial(false, { a: "" });
    pretend(trial, "uftp");
    start(
      trial,
      "-Mdirect -S uftp -W@/src --background=1 --output=syslog -- -M 127.0.0.1 %INCLUDE-LIST%",
    );
    await trial.untilTold("-M 127.0.0.1 . a");
  },

  "a dry run of rsync": async () => {
    await using trial = new Trial();
    await start(trial, "-Mrsyncdirect -S echo -W@/src -D@/dst").waitFor(
      /^-aH --delete --exclude-from \S+ --include-from \S+ --exclude=\* \S+\/src\/ \S+\/dst\/$/m,
    );
    assert.deepEqual(listTree(trial.dst), []);
  },

  "a dry run of pdcp": async () => {
    await using trial = new Trial();
    await start(
      trial,
      "-Msimple -S echo -W @/src -b0 -- pdcp -a %INCLUDE-LIST% %INCLUDE-LIST%",
    )
      .waitFor(`pdcp -a ${trial.src}/d/b ${trial.src}/d/b\n`);
  },

  "make, when a C file changes": async () => {
    await using trial = new Trial(false, {
      Makefile: "build:\n\t@cat *.c > built\n",
      "a.c": "one",
    });
    writeTree(trial.home, QUICK);
    const line =
      "--have-recursive-sync -W . -R /dev/stdin -Mdirect -r1 --ignore-failures -t1 -w1 -Smake -- build";
    const running = trial.plain(line.split(" "), {
      input: "+f\\.c$\n-f\n",
      cwd: trial.src,
    });
    await until(() => trial.read("src/built") === "one");
    writeTree(trial.src, { "a.c": "two" });
    await until(() => trial.read("src/built") === "two");
    assert.equal((await running.stop("SIGQUIT")).code, 0);
  },
});
