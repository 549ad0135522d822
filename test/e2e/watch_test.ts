// What Deno.watchFs misses or trips on, through the built executable, to a local folder.
// That it is an event and not the sweep that finds each change is shown in test/watch.
import assert from "node:assert/strict";
import { overflowQueue } from "../support/freeze.ts";
import {
  type Running,
  Sandbox,
  testedBuild,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { overlappingTests } from "../support/overlapping.ts";
import { countWatches, withWatchLimit } from "../watch/inotify_facts.ts";

class Syncing extends Sandbox {
  readonly dst = this.path("dst");
  client!: Running;

  constructor() {
    super();
    writeTree(this.src, { "a": "one", "d/b": "two", "ignored/file": "" });
    writeTree(this.root, { "outside/file": "" });
  }

  sh(script: string) {
    return this.ok(["-ec", script], { program: "sh", cwd: this.src });
  }

  async watch({ flags = [] as string[], watches = 0 } = {}) {
    const command = [
      testedBuild().path,
      "./src",
      "./dst",
      "--exclude",
      "ignored",
      ...flags,
    ];
    const [program, ...args] = watches
      ? withWatchLimit(watches, command)
      : command;
    this.client = this.start(args, { program });
    await this.arrives(":");
    // Once a change has arrived, the scans of the start are over.
    await this.arrives("echo ready > ready");
  }

  async arrives(script: string) {
    await this.sh(script);
    await untilSameTree(this.src, this.dst, {
      skip: (path) => /^(ignored|pipe|bad)/.test(path),
    });
  }
}

/** Each script's changes arrive, one script after the other, and the client still stops by itself. */
function arriving(...scripts: string[]) {
  return async () => {
    await using box = new Syncing();
    await box.watch();
    for (const script of scripts) await box.arrives(script);
    await box.client.stop();
  };
}

overlappingTests(["linux", "user namespaces"], {
  "saves, nested new folders, renames and every kind of link": arriving(
    "echo saved > a",
    "for n in 1 2 3 4 5 6 7 8; do mkdir -p $n/b/c; echo $n > $n/b/c/f; done",
    "ln -s ../outside/file out",
    "ln -s ignored/file hidden",
    "ln -s nowhere dangling",
    "mv a renamed; mv d moved",
    "echo again > moved/b",
    "rm -r moved; mkdir moved; echo new > moved/b",
    "echo again > moved/b",
    "ln -s loop loop",
  ),
  "a named pipe": arriving(
    "mkfifo pipe; echo after > a",
    "rm pipe; echo later > d/b",
  ),
  "a named pipe in an excluded folder": arriving(
    "mkfifo ignored/pipe; echo after > a",
  ),
  "a write through a hard link elsewhere": arriving(
    "ln a ../outside/hard; echo linked > a",
    "echo through >> ../outside/hard",
  ),

  "a name that is not UTF-8 is reported, and stops nothing": async () => {
    await using box = new Syncing();
    await box.watch();
    await box.sh("touch \"$(printf 'bad\\377')\"");
    await box.client.waitFor("UTF-8");
    await box.arrives("echo after > a");
  },

  "a queue overflow": async () => {
    await using box = new Syncing();
    await box.watch();
    await overflowQueue(box.client.pid, [`${box.src}/a`, `${box.src}/d/b`]);
    await box.arrives(
      `echo unseen > d/n; rm ready; kill -CONT ${box.client.pid}`,
    );
  },

  "a big excluded folder and a link to one cost no watches": async () => {
    for (
      const script of ["cd ignored", "ln -s ../outside link; cd ../outside"]
    ) {
      await using box = new Syncing();
      await box.sh(`${script}; mkdir $(seq 300)`);
      await box.watch();
      assert.equal(countWatches(box.client.pid), 2);
    }
  },

  "an excluded folder that grows gives its watches back": async () => {
    await using box = new Syncing();
    await box.watch();
    await box.arrives("(cd ignored; mkdir $(seq 300)); echo after > a");
    await until(() => countWatches(box.client.pid) === 2);
  },

  "two thousand folders": async () => {
    await using box = new Syncing();
    await box.sh("mkdir $(seq 2000)");
    await box.watch();
    assert.equal(countWatches(box.client.pid), 2002);
    await box.arrives("echo deep > 1999/f");
  },

  "polling": async () => {
    await using box = new Syncing();
    await box.watch({ flags: ["--monitor", "poll"] });
    assert.equal(countWatches(box.client.pid), 0);
    await box.arrives("mv d e; echo polled > a");
  },

  "when watches run out, it says so and polls": async () => {
    await using box = new Syncing();
    await box.watch({ watches: 12 });
    await box.arrives("mkdir $(seq 20)");
    await box.client.waitFor("fs.inotify.max_user_watches");
    await box.arrives("echo polled > 20/f");
  },
});
