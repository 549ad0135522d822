// Each scenario is played with `sicksync clsync` and with the real clsync, which must agree.
import assert from "node:assert/strict";
import {
  listTree,
  readFiles,
  snapshot,
  testNeeding,
  writeTree,
} from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { agree, CHANGES, LAST, type Recorded, type Trial } from "./trial.ts";

const RULES = "-f\\.log$\n-d^x$\n";
const RSYNC =
  'rsync -aH --delete --exclude-from "${EXC:-/dev/null}" --include-from "$INC" --exclude="*" ./ ../dst/';
/** Copies or removes one path, for the modes that leave this to the handler. */
const COPY = `copy() {
  if [ -d "./$1" ]; then mkdir -p "../dst/$1"
  elif [ -e "./$1" ] || [ -h "./$1" ]; then cp -P --parents "./$1" ../dst
  else rm -rf "../dst/$1"; fi
}`;

/** What makes the recorder sync to `dst`, in each mode. */
const APPLY: Record<string, string> = {
  simple: `${COPY}; path=\${4#"$PWD"}; copy "\${path#/}"`,
  direct: `${COPY}; while [ $# -gt 1 ]; do copy "$1"; shift; done`,
  shell: `${COPY}; while read -r _ _ _ path; do copy "$path"; done <"$3"`,
  rsyncdirect: 'rsync "$@"',
  rsyncshell: `INC=$3 EXC=$4; ${RSYNC}`,
  rsyncso: `INC=$1 EXC=$2; ${RSYNC}`,
  so: `${COPY}; for event; do copy "\${event##*:}"; done`,
};

/** Leaves out what is an accident in clsync. */
function comparable(call: Recorded, index: number, mode: string) {
  if (mode === "simple") return call.words.join(" ");
  // Its status stays "initsync" until the first round of events has been read.
  const isEarly = index > 0 &&
    call.words.some((word) => /@\/src\/./.test(word));
  // It takes a folder for a file in the event by which the folder reports its own end or move.
  const words = call.words.map((word) =>
    mode === "so" && parseInt(word) & 0xc00
      ? word.replace(/:3(?=:)/g, ":2")
      : word
  );
  // The order of its paths is that of a hash table.
  if (mode === "direct" || mode === "so") words.sort();
  return { ...call, status: isEarly ? "" : call.status, words };
}

/** An initial sync, one round of changes, and a soft exit. */
async function play(
  trial: Trial,
  mode: string,
  args: string[],
  script = CHANGES,
) {
  writeTree(trial.root, { rules: RULES });
  const handler = mode.endsWith("so") ? ["-S", await trial.library()] : [];
  const recursive = args.includes("--have-recursive-sync");
  const then = `${recursive ? ":" : APPLY[mode]}; echo >>../ended`;
  const running = trial.launch([
    `-M${mode}`,
    "-Ddst",
    "-t1",
    "-lsite",
    ...handler,
    ...args,
  ], then);
  const idle = () => trial.read("ended").length === trial.calls().length;
  const initial = mode === "simple" ? (args.includes("-Rrules") ? 7 : 11) : 1;
  await trial.until(() => trial.calls().length >= initial && idle());
  await trial.change(`${script}; ln -s a ${LAST}`);
  await trial.untilTold(LAST);
  await trial.until(idle);
  const { code, stderr } = await running.stop("SIGQUIT");
  const calls = trial.calls().map((call, index) =>
    comparable(call, index, mode)
  );
  return {
    code,
    calls: mode === "simple" ? calls.toSorted() : calls,
    told: trial.lines().length,
    greeting: stderr.replaceAll(trial.root, "@").match(/version \d.*?mode \d/)
      ?.[0],
    destination: snapshot(trial.dst, { mtimes: "none" }),
  };
}

function inEveryMode(
  title: string,
  args: string[],
  check: (paths: string[]) => void,
) {
  return Object.fromEntries(
    Object.keys(APPLY).map((mode) => [
      `${mode}: ${title}`,
      async () => {
        const { code, destination, greeting } = await agree((trial) =>
          play(trial, mode, args)
        );
        assert.equal(code, 0);
        check([...destination.keys()]);
        if (!mode.endsWith("so")) return;
        assert.match(
          greeting!,
          /^version 2, label site, from @\/src\/ to @\/dst, mode [67]$/,
        );
      },
    ]),
  );
}

function variant(mode: string, args: string[], script?: string) {
  return async () => {
    const { code, told } = await agree((trial) =>
      play(trial, mode, args, script)
    );
    assert.equal(code, 0);
    assert(told >= 2);
  };
}

/** A run that ends by itself. */
function ending(args: string[], then: string, code: number, calls: number) {
  return async () => {
    const result = await agree(async (trial) => {
      const given = args.map((word) => word.replace("HOOK", trial.recorder));
      const { code } = await trial.launch(["-Ddst", ...given], then).wait();
      return {
        code,
        calls: trial.calls().map(({ words }) => words.toSorted()),
      };
    });
    assert.deepEqual([result.code, result.calls.length], [code, calls]);
  };
}

const ONCE = "--only-initialsync";

overlappingTests(["linux", "clsync", "rsync", "gcc"], {
  ...inEveryMode("every kind of change", [], (paths) => {
    for (const path of ["n", "m/o/f", "e2/c", "ln2", "d/k.log"]) {
      assert(paths.includes(path), path);
    }
    for (const path of ["d/b", "x", "ln"]) assert(!paths.includes(path), path);
  }),
  ...inEveryMode("rules", ["-Rrules"], (paths) => {
    assert(paths.includes("m/o/f"));
    assert.deepEqual(paths.filter((path) => /^x|log$/.test(path)), []);
  }),
  "shell: recursive calls": variant("shell", ["--have-recursive-sync"]),
  "direct: recursive calls": variant("direct", ["--have-recursive-sync"]),
  "so: recursive calls": variant("so", ["--have-recursive-sync"]),
  "rsyncshell: includes alone": variant("rsyncshell", [
    "--rsync-prefer-include",
    "-Rrules",
  ]),
  "rsyncdirect: includes alone": variant("rsyncdirect", [
    "--rsync-prefer-include",
  ]),
  "rsyncso: includes alone": variant("rsyncso", ["--rsync-prefer-include"]),
  "rsyncshell: a full initial sync": variant("rsyncshell", ["-F", "-Rrules"]),
  "rsyncshell: names that look like patterns": variant(
    "rsyncshell",
    [],
    "touch -- -x 'a*[b]' 'e ' '+ f' '#g' 'h?'",
  ),
  "shell: a modification signature": variant(
    "shell",
    ["--modification-signature", "mode"],
    "touch a; touch a; chmod 600 d/b; rm ln",
  ),
  "shell: a folder that leaves the tree": variant(
    "shell",
    [],
    "mv x ../x; mv d dd",
  ),

  "every substitution": async () => {
    const words =
      "%TYPE% %INCLUDE-LIST-PATH% %EXCLUDE-LIST-PATH% <%label%> %watch-dir% %destination-dir% %delay-sync% 100%% %FOO% %foo%";
    for (const mode of ["simple", "shell", "rsyncshell"]) {
      const lines = await agree(async (trial) => {
        const lists = mode === "shell"
          ? words.replace(" %EXCLUDE-LIST-PATH%", "")
          : words;
        const more = mode === "simple" ? " %EVENT-MASK% %INCLUDE-LIST%" : "";
        await trial.launch([
          `-M${mode}`,
          "-Ddst",
          "-lx",
          ONCE,
          "--",
          ...(lists + more).split(" "),
        ]).wait();
        return trial.lines().toSorted();
      });
      assert.match(lines[0], / <x> @\/src @\/dst 0 100% %FOO% %foo%/);
    }
  },

  "simplified lists, kept in a folder": async () => {
    const { kept } = await agree(async (trial) => {
      writeTree(trial.root, { "lists/": { mode: 0o700 } });
      await trial.launch([
        "-Mshell",
        ONCE,
        "--synclist-simplify",
        "-U",
        "-L",
        trial.path("lists"),
      ]).wait();
      return {
        lines: trial.lines(),
        kept: listTree(trial.path("lists")).length,
      };
    });
    assert.equal(kept, 1);
  },

  "an include limit splits the list and loses nothing": async () => {
    const { split, files } = await agree(async (trial) => {
      const args = [
        "-Mrsyncdirect",
        "-Ddst",
        ONCE,
        "--rsync-prefer-include",
        "--rsync-inclimit=6",
      ];
      await trial.launch(args, 'rsync "$@"').wait();
      return { split: trial.calls().length > 2, files: readFiles(trial.dst) };
    });
    assert(split);
    assert.equal(Object.keys(files).length, 5);
  },

  "walk and sync rules": async () => {
    for (
      const rules of ["-w^x$\n-s^d$\n", "+w^$\n+w^[^/]+$\n+W^d/e$\n+f\n-*\n"]
    ) {
      const lines = await agree(async (trial) => {
        writeTree(trial.root, { rules });
        trial.launch(["-Mshell", "-Rrules", "-t1"]);
        await trial.untilTold("synclist");
        await trial.change(
          `echo > d/b; echo > x/y/z; chmod 700 d x; touch ${LAST}`,
        );
        await trial.untilTold(LAST);
        return trial.lines();
      });
      assert.match(lines[1], /10 d\/b/);
      assert.doesNotMatch(lines[1], /x\/y\/z/);
    }
  },

  "a configuration file with inheritance, under the command line": async () => {
    const lines = await agree(async (trial) => {
      writeTree(trial.home, {
        ".clsync.conf": `# comment
[default]
label = unused
[base]
watch-dir = ${trial.src}
sync-handler = ${trial.recorder}
mode = direct
retries = 4
delay-sync = 9
-- = %label% 'two words' %retries% %delay-sync% %INCLUDE-LIST%
[site]
config-block-inherits = base
mode=shell
label = from-site
only-initialsync = 1
`,
      });
      await trial.plain(["--config-block=site", "--delay-s", "3"]).wait();
      return trial.lines();
    }, {});
    assert.deepEqual(lines, ["from-site two words 4 3 "]);
  },

  "both hooks, when no events are left": async () => {
    const calls = await agree(async (trial) => {
      const hooks = [
        "--pre-exit-hook",
        trial.recorder,
        "--exit-hook",
        trial.recorder,
      ];
      await trial.launch(["-Mshell", "--exit-on-no-events", ...hooks]).wait();
      return trial.calls();
    });
    assert.deepEqual(calls.map(({ status }) => status), [
      "initsync",
      "preexit",
      "exiting",
    ]);
  },

  "the iteration limit": async () => {
    const { code, lines } = await agree(async (trial) => {
      const running = trial.launch(["-Mshell", "-t1", "--max-iterations=3"]);
      await trial.untilTold("synclist");
      await trial.change("echo > n");
      return { code: (await running.wait()).code, lines: trial.lines() };
    });
    assert.deepEqual([code, lines.length], [0, 2]);
  },

  "SIGUSR2 syncs everything again, and SIGTERM ends with 0": async () => {
    await agree(async (trial) => {
      const running = trial.launch(
        ["-Mrsyncshell", "--status-file=../status"],
        "echo >>../ended",
      );
      await trial.until(() =>
        trial.has("ended") && listTree(trial.path("tmp")).length === 1
      );
      running.signal("SIGUSR2");
      await trial.until(() =>
        trial.read("ended").length === 2 &&
        listTree(trial.path("tmp")).length === 1
      );
      return {
        code: (await running.stop()).code,
        calls: trial.calls(),
        left: trial.has("status"),
      };
    });
  },

  "one iteration": ending(["-Mshell", "--max-iterations=1"], "", 0, 1),
  "the exit hook after an initial sync": ending(
    ["-Mshell", ONCE, "--exit-hook=HOOK"],
    "",
    0,
    2,
  ),
  "a failure, with retries and no hook": ending(
    ["-Mdirect", "-r3", "--exit-hook=HOOK"],
    "exit 7",
    7,
    3,
  ),
  "a failure in mode simple": ending(["-Msimple"], "exit 7", 255, 1),
  "a failure in a thread": ending(["-Mshell", "-pfull"], "exit 7", 7, 1),
  "a failure that is ignored": ending(
    ["-Mshell", ONCE, "--ignore-failures", "-r2"],
    "exit 7",
    0,
    2,
  ),
  "an exit code that is ignored": ending(
    ["-Mshell", ONCE, "-x5", "-x", "7,9"],
    "exit 7",
    0,
    1,
  ),
  "a list of exit codes that is emptied": ending(
    ["-Mshell", ONCE, "-x7", "-x0,9"],
    "exit 7",
    7,
    1,
  ),
  "rsync's code 24": ending(["-Mrsyncdirect", ONCE], "exit 24", 0, 1),
  "a timeout": ending(
    ["-Mshell", "-pfull", "-k1"],
    "exec sleep 4 >&- 2>&-",
    62,
    1,
  ),
  "a missing handler": ending(["-Mshell", "-S/no/such"], "", 2, 0),

  "bad command lines": async () => {
    const cases: [number, ...string[]][] = [
      [22, "--bogus"],
      [22, "-Mshell", "-wx"],
      [22, "-Mshell", "-psometimes"],
      [22, "-Mshell", ONCE, "--skip-initialsync"],
      [22, "-Mshell", ONCE, "-psafe"],
      [22, "-Mrsyncdirect"],
      [22, "-Mrsyncshell", "--have-recursive-sync"],
      [2, "-Mshell", "-Wnowhere"],
      [2, "-Mrsyncdirect", "-Dnowhere"],
      [2, "-Mshell", "-R/no/such"],
      [13, "-Mshell", "-L.."],
      [255, "-Mshell", "-H/no/such"],
    ];
    const codes = await agree(async (trial) => {
      const codes = [];
      for (const [, ...args] of cases) {
        codes.push((await trial.launch(args).wait()).code);
      }
      return codes;
    });
    assert.deepEqual(codes, cases.map(([code]) => code));
  },
});

testNeeding(
  ["linux", "clsync", "gcc"],
  "apievinfo2rsynclist writes the lines that clsync does",
  async () => {
    const lines = await agree(async (trial) => {
      const library = await trial.library(["-DRSYNC_LIST"]);
      const { stdout } = await trial.launch([
        "-Mso",
        "-Ddst",
        "-S",
        library,
        "--only-initialsync",
      ]).wait();
      return stdout.trim().split("\n").sort();
    });
    assert(
      ["/a/b", "/a/t/***", "/e/f/**", "result 0", "no file 22"].every((line) =>
        lines.includes(line)
      ),
    );
  },
);
