// The rows that are measured while watching.
import { existsSync, statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { listTree, until, writeTree } from "../support/mod.ts";
import {
  assertCopy,
  median,
  quantile,
  report,
  saveLatencies,
  sh,
  timed,
  untilCopy,
} from "./measure.ts";
import { Rig, SLOW_LINK, type Watcher } from "./rig.ts";
import {
  bigFileTree,
  generatedTree,
  pathOf,
  sourceText,
  writeFiles,
} from "./trees.ts";

const SAVED = pathOf(500);

/** The times of saves of 3 KB, and of 100 KB. */
async function saveTimes(
  rig: Rig,
  tool: Watcher,
  source: string,
  saves: number,
): Promise<number[][]> {
  const running = await rig.watch(tool, source, tool);
  await sh("sync");
  await sleep(3000);
  const times = [];
  for (const bytes of [100_000, 3000]) {
    times.unshift(
      await saveLatencies(
        `${source}/${SAVED}`,
        [rig.remote.path(tool, SAVED)],
        saves,
        { bytes },
      ),
    );
  }
  await untilCopy(source, rig.remote.path(tool));
  await running.stop();
  return times;
}

export async function saves(files: number, isSlow = false): Promise<void> {
  await using rig = await Rig.open(isSlow ? SLOW_LINK : undefined);
  const source = await generatedTree(files);
  const ours = await saveTimes(rig, "sicksync", source, 200);
  const lsyncd = (await saveTimes(rig, "lsyncd", source, 40)).map(median);
  const clsync = (await saveTimes(rig, "clsync", source, 5)).map(median);
  for (const [index, size] of ["3 KB", "100 KB"].entries()) {
    const work = `a ${size} save, ${files.toLocaleString("en")} files${
      isSlow ? ", slow link" : ""
    }`;
    report({
      work: `${work}, median`,
      unit: "ms",
      ours: median(ours[index]),
      peers: { lsyncd: lsyncd[index], clsync: clsync[index] },
    });
    if (index === 0) {
      report({
        work: `${work}, p99`,
        unit: "ms",
        ours: quantile(ours[index], 0.99),
      });
    }
  }
}

export async function remoteCommand(): Promise<void> {
  await using rig = await Rig.open();
  const pair = ["--mode", "push", await generatedTree(100_000), "dev1:app"];
  await rig.sicksync(pair);
  await sh("sync && sleep 5");
  const [ours, ssh] = [[], []];
  for (let run = 0; run < 15; run++) {
    ours.push(
      await timed(() =>
        rig.run(undefined, ["run", ...pair.slice(2), "--", "true"])
      ),
    );
    ssh.push(await timed(() => rig.run("ssh", ["dev1", "true"])));
  }
  report({
    work: "`run -- true` with a client running, 100,000 files",
    unit: "ms",
    ours: median(ours),
    peers: { "ssh dev1 true": median(ssh) },
  });
}

/** Two branches of 20,000 files: 4,000 differ, and each has 500 of its own. */
export async function branchSwitch(): Promise<void> {
  await using rig = await Rig.open();
  const { src } = rig.box;
  const git = (script: string) =>
    sh(
      `cd "$1" && git() { command git -c user.name=b -c user.email=b@localhost -c gc.auto=0 "$@"; } && ${script}`,
      src,
    );
  await sh('cp -a "$1/." "$2"', await generatedTree(20_000), src);
  await git(
    "git init -qb one && git add -A && git commit -qm one && git checkout -qb two",
  );
  const text = sourceText(2);
  for (let n = 0; n < 16_000; n += 4) {
    writeFiles(
      src,
      n,
      n + 1,
      () => text(Deno.statSync(`${src}/${pathOf(n)}`).size + 7),
    );
  }
  for (let n = 19_500; n < 20_000; n++) Deno.removeSync(`${src}/${pathOf(n)}`);
  writeFiles(src, 20_000, 20_500, text);
  await git(
    "find . -type d -empty -not -path './.git/*' -delete && git add -A && git commit -qm two",
  );
  const changed = (await git("git diff --name-only --no-renames one two"))
    .trim().split("\n");
  const sizeOf = (path: string) =>
    statSync(path, { throwIfNoEntry: false })?.size ?? -1;
  const sizes = {};
  for (const branch of ["one", "two"]) {
    await git(`git checkout -q ${branch}`);
    sizes[branch] = changed.map((path) => sizeOf(`${src}/${path}`));
  }
  const medians = {};
  const losers = [];
  for (const tool of ["none", "sicksync", "lsyncd", "clsync"]) {
    const running = tool === "none" ? null : await rig.watch(tool, src, tool);
    const times = [];
    for (const branch of ["one", "two", "one", "two", "one", "two"]) {
      await sh("sync && sleep 2");
      const deadline = performance.now() + 30_000;
      let arrived = running ? 0 : changed.length;
      const time = await timed(async () => {
        const checkout = git(`git checkout -q ${branch}`);
        while (arrived < changed.length && performance.now() < deadline) {
          if (
            sizeOf(rig.remote.path(tool, changed[arrived])) ===
              sizes[branch][arrived]
          ) arrived++;
          else await sleep(10);
        }
        await checkout;
      });
      // A peer may miss changes for good. Its time is then that of the switches that it got right.
      if (arrived < changed.length && tool !== "sicksync") {
        losers.push(tool);
        await git("git checkout -q two");
        break;
      }
      if (running) await untilCopy(src, rig.remote.path(tool));
      times.push(time);
    }
    await running?.stop();
    medians[tool] = median(times);
  }
  const { sicksync, lsyncd, clsync, none } = medians;
  const lost = losers.map((tool) => ` (${tool} lost changes)`).join("");
  report({
    work: `a branch switch of 5,000 files, from git's start${lost}`,
    unit: "ms",
    ours: sicksync,
    peers: { lsyncd, clsync, "git alone": none },
  });
}

export async function saveDuringUpload(isSlow: boolean): Promise<void> {
  await using rig = await Rig.open(isSlow ? SLOW_LINK : undefined);
  const { src } = rig.box;
  const big = `${await bigFileTree(1024)}/big`;
  writeTree(src, { "edits/page": "" });
  await rig.watch("sicksync", src, "app");
  await sh("sync");
  Deno.linkSync(big, rig.box.path("big"));
  Deno.renameSync(rig.box.path("big"), `${src}/big`);
  await until(() => listTree(rig.remote.path("app")).length > 2);
  const isUploading = () => !existsSync(rig.remote.path("app/big"));
  const times = await saveLatencies(
    `${src}/edits/page`,
    [rig.remote.path("app/edits/page")],
    60,
    { goOn: isUploading },
  );
  if (!isSlow) await untilCopy(src, rig.remote.path("app"));
  const work = `a save while 1 GB uploads${isSlow ? ", slow link" : ""}`;
  report({
    work: `${work}, median of ${times.length}`,
    unit: "ms",
    ours: median(times),
  });
  report({
    work: `${work}, worst`,
    unit: "ms",
    ours: Math.max(...times),
  });
}

/** Each destination has an ssh connection of its own. One more lies behind a link that can be frozen. */
export async function manyDestinations(): Promise<void> {
  await using rig = await Rig.open();
  const { box } = rig;
  const stalling = await box.remote("stalling", { relay: true });
  const names = Array.from({ length: 32 }, (_, n) => `copy${n}`);
  const destinations = names.map((name) => ({
    hostname: "dev1",
    destinationLocation: name,
    sshOptions: [`SetEnv=COPY=${name}`],
  }));
  const config = {
    sourceLocation: "src",
    destinations: [...destinations, {
      hostname: "stalling",
      destinationLocation: "app",
    }],
  };
  writeTree(box.root, { ".sicksync-config.json": JSON.stringify(config) });
  writeFiles(box.src, 0, 1000, sourceText(1));
  await rig.sicksync([], 33);
  await sh("sync");
  for (const state of ["", ", a 33rd stalled"]) {
    if (state) stalling.relay.freeze();
    const times = await saveLatencies(
      `${box.src}/${SAVED}`,
      names.map((name) => rig.remote.path(name, SAVED)),
      100,
    );
    report({
      work: `a save on all of 32 destinations${state}, median`,
      unit: "ms",
      ours: median(times),
    });
  }
  for (const name of names) await untilCopy(box.src, rig.remote.path(name));
}

export async function wireBytes(): Promise<void> {
  await using rig = await Rig.open(true);
  const { src } = rig.box;
  await sh(
    'cp -a "$1/big" "$3/big" && cp -a "$2" "$3/folder"',
    await bigFileTree(64),
    await generatedTree(1000),
    src,
  );
  await rig.sicksync(["--mode", "push", src, "dev1:app"]);
  await rig.rsync(src, "peer");
  const rows = [
    ["100 bytes appended to 64 MiB", 'printf "%100s" "" >>big'],
    [
      "100 bytes inserted in it",
      '{ head -c 30000000 big; printf "%100s" ""; tail -c +30000001 big; } >../new && cat ../new >big',
    ],
    [
      "it is moved into a new folder, renamed at once",
      "mkdir d && mv big d/big && mv d e",
    ],
    ["it is copied", "cp e/big copy"],
    [
      "it is renamed with a new inode",
      "cat copy >../new && rm -r copy e && cat ../new >big",
    ],
    [
      "1 MiB of data in a sparse file of 1 GiB",
      "head -c 1048576 /dev/urandom >../new && truncate -s 1G ../new && mv ../new sparse",
    ],
    [
      "a folder of 1,000 files moved twice",
      "mv folder folder2 && mv folder2 folder3",
    ],
  ];
  for (const [work, script] of rows) {
    const ours = await rig.traffic(async () => {
      await sh(`cd "$1" && ${script}`, src);
      await rig.box.ok(["flush", "--all"]);
    });
    await assertCopy(src, rig.remote.path("app"));
    const rsync = await rig.traffic(() => rig.rsync(src, "peer"));
    await assertCopy(src, rig.remote.path("peer"));
    report({
      work: `${work}, on the wire`,
      unit: "KB",
      ours: ours / 1000,
      peers: { rsync: rsync / 1000 },
    });
  }
}
