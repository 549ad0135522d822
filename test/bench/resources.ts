// Memory is each process's peak resident size, the runtime's own included.
import { setTimeout as sleep } from "node:timers/promises";
import { sweepInterval } from "../../lib/source/source.ts";
import type { Running } from "../support/mod.ts";
import {
  assertCopy,
  cpuMilliseconds,
  peakMegabytes,
  report,
  sh,
  timed,
  untilCopy,
} from "./measure.ts";
import { Rig } from "./rig.ts";
import { bigFileTree, generatedTree } from "./trees.ts";

function ends(rig: Rig, client: Running): [string, number][] {
  return [["client", client.pid], ["daemon", rig.remote.daemonPids()[0]]];
}

export async function memoryForFiles(
  files: number,
): Promise<void> {
  await using rig = await Rig.open();
  const source = await generatedTree(files);
  const label = `${files.toLocaleString("en")} files`;
  const peaks = { client: 0, daemon: 0 };
  for (const work of ["first copy", "restart"]) {
    await rig.stopDaemon();
    let client;
    const ms = await timed(async () =>
      client = await rig.watch("sicksync", source, "app")
    );
    await rig.run(undefined, ["flush", "--all", "--timeout", "600"]);
    for (const [end, pid] of ends(rig, client)) {
      peaks[end] = Math.max(peaks[end], peakMegabytes(pid));
    }
    report({ work: `${work} until watching, ${label}`, unit: "ms", ours: ms });
    await client.stop();
  }
  await assertCopy(source, rig.remote.path("app"));
  for (const [end, ours] of Object.entries(peaks)) {
    report({ work: `memory of the ${end}, ${label}`, unit: "MB", ours });
  }
}

export async function memoryForLargeFile(mebibytes: number): Promise<void> {
  await using rig = await Rig.open();
  const source = await bigFileTree(mebibytes);
  await rig.stopDaemon();
  const client = await rig.watch("sicksync", source, "app");
  for (const [end, pid] of ends(rig, client)) {
    report({
      work: `memory of the ${end}, a file of ${mebibytes / 1024} GiB`,
      unit: "MB",
      ours: peakMegabytes(pid),
    });
  }
  await assertCopy(source, rig.remote.path("app"));
}

export async function memoryForStalledHost(): Promise<void> {
  await using rig = await Rig.open(true);
  const client = await rig.watch("sicksync", rig.box.src, "app");
  rig.remote.relay.freeze();
  await sh(
    'cp -a "$1" "$2" "$3"',
    await bigFileTree(1024),
    await generatedTree(20_000),
    rig.box.src,
  );
  await sleep(15_000);
  report({
    work: "memory of the client, 1 GiB and 20,000 files for a stalled host",
    unit: "MB",
    ours: peakMegabytes(client.pid),
  });
  rig.remote.relay.up();
  await untilCopy(rig.box.src, rig.remote.path("app"));
}

/** A sweep comes only every few minutes at this size, so one is asked for, and its cost spread over its interval. */
export async function idle(mode: string): Promise<void> {
  await using rig = await Rig.open();
  const args = ["--mode", mode, await generatedTree(100_000), "dev1:app"];
  // A destination that is still filling has its next sweep soon, and that would be counted twice.
  await rig.run(undefined, ["once", ...args]);
  const client = await rig.sicksync(args);
  const pids = ends(rig, client);
  const spend = async (work: () => Promise<unknown>) => {
    const before = pids.map(([, pid]) => cpuMilliseconds(pid));
    await work();
    return pids.map(([, pid], n) => cpuMilliseconds(pid) - before[n]);
  };
  await sleep(30_000);
  const resting = await spend(() => sleep(60_000));
  const sweep = await spend(() =>
    rig.run(undefined, ["flush", "--all", "--full"])
  );
  for (const [n, [end]] of pids.entries()) {
    const ours = 100 *
      (resting[n] / 60_000 + sweep[n] / sweepInterval(100_000, 0));
    report({
      work: `idle ${end}, 100,000 files, ${mode}, sweeps included`,
      unit: "% of a core",
      ours,
    });
  }
}
