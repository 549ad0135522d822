import assert from "node:assert/strict";
import { overflowQueue } from "../support/freeze.ts";
import { type Running, Sandbox, until, writeTree } from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { countWatches, withWatchLimit } from "./inotify_facts.ts";

type Tree = Parameters<typeof writeTree>[1];

/** What in a tree makes it start with each backend. */
const TRIP: Record<string, Tree> = {
  watchfs: {},
  inotify: { trip: { link: "../outside" } },
};

function folders(parent: string, count: number): Tree {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [`${parent}/${index}/`, {}]),
  );
}

class Watched extends Sandbox {
  follower!: Running;

  constructor(tree: Tree = {}) {
    super({ seeded: false });
    writeTree(this.src, { "a": "", "d/e/f": "", ...tree });
    writeTree(this.root, { "outside/file": "" });
  }

  async follow({ kind = "watchfs", roots = [this.src], watches = 0 } = {}) {
    const command = [
      Deno.execPath(),
      "run",
      "-A",
      "--no-config",
      `${import.meta.dirname}/follower.ts`,
      kind,
      ...roots,
    ];
    const [program, ...args] = watches
      ? withWatchLimit(watches, command)
      : command;
    // One cache for all, so that the script is compiled once.
    this.follower = this.start(args, { program, env: { DENO_DIR: CACHE } });
    await this.follower.waitFor("ready");
  }

  /** Runs a script in the tree, and waits for each of these in what is printed after. */
  async expect(script: string, ...wanted: (string | RegExp)[]) {
    const from = this.follower.output.length;
    await this.ok(["-ec", script], { program: "sh", cwd: this.src });
    for (const line of wanted) await this.follower.waitFor(line, from);
    return this.follower.output.slice(from);
  }

  watches(): number {
    return countWatches(this.follower.pid);
  }
}

const CACHE = Deno.makeTempDirSync();
addEventListener("unload", () => Deno.removeSync(CACHE, { recursive: true }));

function withEachBackend(
  tests: Record<string, (box: Watched, backend: string) => Promise<void>>,
) {
  return Object.fromEntries(
    Object.entries(tests).flatMap(([name, run]) =>
      Object.entries(TRIP).map((
        [backend, tree],
      ) => [`${backend}: ${name}`, async () => {
        await using box = new Watched({ "ignored/file": "", ...tree });
        Deno.symlinkSync("src", box.path("link"));
        await box.follow({ roots: [box.path("link")] });
        assert.match(box.follower.output, new RegExp(`${backend} started`));
        await run(box, backend);
      }])
    ),
  );
}

/** Starts on watchfs, and must be on inotify, with a rescan, after the script. */
function takeover(script: string) {
  return async () => {
    await using box = new Watched({ "ignored/file": "" });
    writeTree(box.root, folders("big", 100));
    await box.follow();
    assert.match(box.follower.output, /watchfs started/);
    await box.expect(script, "inotify rescanned");
    await box.expect("echo > d/e/f", "inotify done d/e/f 8");
    await until(() => box.watches() === 3);
  };
}

overlappingTests(["linux", "user namespaces"], {
  ...withEachBackend({
    "hints, under a root that is a link": async (box, backend) => {
      const writer = box.start(["-c", "exec 3> n; echo >&3; read _"], {
        program: "sh",
        cwd: box.src,
        keepInput: true,
      });
      await box.follower.waitFor(`${backend} writing n 2\n`);
      assert.doesNotMatch(box.follower.output, /done n /);
      await writer.child.stdin.close();
      await box.follower.waitFor("done n 8\n");
      await box.expect("touch -d 2001-01-01 a; chmod 600 a", "done a 4\n");
      await box.expect("mv n d/m", "done n ", "done d/m 128\n");
      await box.expect("rm d/m", "done d/m 512\n");
      await box.expect("ln a hard", "done hard 256\n");
      await box.expect("chmod 700 .", "done . 4\n");
      await box.expect("ln -s ../outside/file out", "done out 256\n");
      await box.expect("ln -s ignored/file hidden", "done hidden 256\n");
      await box.expect("ln -s nowhere dangling", "done dangling 256\n");
      const output = await box.expect(
        "echo > ignored/file; mkdir new",
        "done new 256\n",
      );
      assert.doesNotMatch(output, /ignored/);
      assert.equal((await box.follower.stop()).code, 0);
    },

    "links that cannot be resolved": async (box) => {
      await box.expect(
        "ln -s loop loop; ln -s a/x through",
        /done loop|rescanned/,
        /done through|rescanned/,
      );
    },

    "new, renamed and replaced folders": async (box) => {
      const deep = Array.from({ length: 15 }, (_, index) => `${index}/b/c`);
      await box.expect(
        `for d in ${deep.join(" ")}; do mkdir -p $d; echo > $d/f; done`,
        ...deep.map((path) => `found ${path}/f\n`),
      );
      await box.expect("mv d renamed", "found renamed/e/f");
      assert.doesNotMatch(
        await box.expect("echo > renamed/e/f", "done renamed/e/f 8"),
        / d\/e\/f 8/,
      );
      await box.expect(
        "rm -r renamed; mkdir -p renamed/e; echo > renamed/e/g",
        "found renamed/e/g",
      );
      await box.expect("echo > renamed/e/h", "found renamed/e/h");
      await box.expect(
        "mv renamed ../gone; mv ../outside renamed",
        "found renamed/file",
      );
      await box.expect("echo > renamed/file", "done renamed/file 8");
    },

    "a name that is not UTF-8": async (box) => {
      await box.expect("touch \"$(printf 'bad\\377')\"", "inotify rescanned");
      await box.expect("echo > a", "done a 8");
    },

    "the root is renamed": async (box) => {
      await box.expect("mv ../src ../moved", "done . ");
    },

    "a queue overflow": async (box) => {
      await overflowQueue(box.follower.pid, [
        `${box.src}/a`,
        `${box.src}/d/e/f`,
      ]);
      await box.expect(
        `echo > unseen; kill -CONT ${box.follower.pid}`,
        "inotify rescanned",
        "found unseen",
      );
    },
  }),

  "inotify is used from the start for what trips Deno.watchFs": async () => {
    const trees: [Tree, string][] = [
      [folders("ignored", 100), ":"],
      [{ "ignored/link": { link: "../../outside" } }, ":"],
      [{ "ignored/": {} }, "mkfifo ignored/pipe"],
      [{}, "mkfifo pipe"],
    ];
    for (const [tree, script] of trees) {
      await using box = new Watched(tree);
      await box.ok(["-ec", script], { program: "sh", cwd: box.src });
      await box.follow();
      assert.match(box.follower.output, /inotify started/);
      assert.equal(box.watches(), 3);
    }
  },

  "inotify takes over after a pipe": takeover("mkfifo pipe"),
  "inotify takes over after a pipe in an excluded folder": takeover(
    "mkfifo ignored/pipe",
  ),
  "inotify takes over after a link to a folder": takeover("ln -s ../big link"),
  "inotify takes over when an excluded folder grows": takeover(
    "cd ignored; mkdir $(seq 100)",
  ),
  "inotify takes over when a big excluded folder arrives": takeover(
    "mv ../big d/ignored",
  ),

  "inotify takes over when a big excluded folder replaces a small one":
    takeover("rm -r ignored; mv ../big ignored"),

  "two paths to one folder are both reported": async () => {
    await using box = new Watched({ followed: { link: "d" } });
    await box.follow();
    await box.expect("echo > d/e/f", "done d/e/f 8", "done followed/e/f 8");
    await box.expect("rm followed", "done followed 512");
    assert.doesNotMatch(
      await box.expect("echo > d/e/f; rm a", "done d/e/f 8", "done a "),
      /followed/,
    );
  },

  "many monitors in a process": async () => {
    await using box = new Watched(folders("many", 40));
    await box.follow({
      roots: Array.from(
        { length: 40 },
        (_, index) => `${box.src}/many/${index}`,
      ),
    });
    await box.expect(
      "touch many/0/first many/39/last",
      /(done|found) first/,
      "inotify done last 8",
    );
    assert.equal((await box.follower.stop()).code, 0);
  },

  "polling": async () => {
    await using box = new Watched();
    await box.follow({ kind: "poll" });
    await box.expect("echo > d/n", "poll found d/n");
    assert.equal(box.watches(), 0);
    assert.equal((await box.follower.stop()).code, 0);
  },

  "polling takes over when watches run out, at the start or later":
    async () => {
      for (
        const [tree, script] of [[folders("many", 20), ":"], [
          {},
          "mkdir $(seq 20)",
        ]] as const
      ) {
        await using box = new Watched(tree);
        await box.follow({ watches: 12 });
        await box.expect(script);
        await box.follower.waitFor(
          /poll warning .*sysctl fs.inotify.max_user_watches/,
        );
        await box.expect("echo > d/n", "poll found d/n");
        assert.equal(box.follower.output.match(/warning/g)?.length, 1);
      }
    },

  "the monitor for macOS, as far as Linux can show it": async () => {
    await using box = new Watched();
    await box.follow({ kind: "macos" });
    await box.expect(
      "echo > d/n; ln -s ../outside/file out",
      "watchfs found d/n",
      "done out",
    );
    await box.expect("mkfifo pipe", /poll warning .*named pipe/);
    await box.expect("echo > d/m", "poll found d/m");
  },
});
