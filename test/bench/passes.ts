// The rows for one pass. Unless a row says otherwise, sicksync's daemon is stopped before each, so it pays for starting it.
import { assertCopy, median, report, sh, timed } from "./measure.ts";
import { Rig, SLOW_LINK } from "./rig.ts";
import { generatedTree } from "./trees.ts";

/** Runs the two in turn, so that a change in the machine's mood falls on both. */
async function race(
  rig: Rig,
  source: string,
  runs: number,
  flags: string,
  nameOf: (tool: string, run: number) => string,
) {
  const times = { sicksync: [], rsync: [] };
  for (let run = 0; run < runs; run++) {
    for (const tool of ["sicksync", "rsync"]) {
      const name = nameOf(tool, run);
      await rig.stopDaemon();
      await sh("sync");
      times[tool].push(
        await timed(() =>
          tool === "rsync"
            ? rig.rsync(source, name, flags)
            : rig.once(source, name)
        ),
      );
      if (run === 0 || name !== tool) {
        await assertCopy(source, rig.remote.path(name));
      }
    }
  }
  return [median(times.sicksync), median(times.rsync)];
}

export async function firstCopy(
  label: string,
  source: string,
  runs: number,
  isSlow = false,
): Promise<void> {
  await using rig = await Rig.open(isSlow ? SLOW_LINK : undefined);
  const flags = isSlow ? "-az" : "-a";
  // No copy is removed in between: ext4 is slow to make files where it has just freed some.
  const [ours, rsync] = await race(
    rig,
    source,
    runs,
    flags,
    (tool, run) => `${tool}${run}`,
  );
  report({
    work: `first copy, ${label}${isSlow ? ", slow link" : ""}`,
    unit: "ms",
    ours,
    peers: { [`rsync ${flags}`]: rsync },
  });
}

export async function noChange(
  files: number,
  isSlow = false,
): Promise<void> {
  await using rig = await Rig.open(isSlow || undefined);
  const source = await generatedTree(files);
  await rig.once(source, "sicksync");
  await rig.rsync(source, "rsync");
  if (isSlow) rig.remote.relay.shape = SLOW_LINK;
  const work = `once, nothing changed, ${files.toLocaleString("en")} files`;
  const [ours, rsync] = await race(
    rig,
    source,
    isSlow ? 3 : 7,
    "-a",
    (tool) => tool,
  );
  report({
    work: work + (isSlow ? ", slow link" : ""),
    unit: "ms",
    ours,
    peers: { rsync },
  });
  if (!isSlow) {
    const warm = [];
    for (let run = 0; run < 8; run++) {
      warm.push(await timed(() => rig.once(source, "sicksync")));
    }
    return report({
      work: `${work}, daemon still running`,
      unit: "ms",
      ours: median(warm.slice(1)),
      peers: { rsync },
    });
  }
  const [sent, peer] = [
    await rig.traffic(() => rig.once(source, "sicksync")),
    await rig.traffic(() => rig.rsync(source, "rsync")),
  ];
  report({
    work: `${work}, on the wire`,
    unit: "KB",
    ours: sent / 1000,
    peers: { rsync: peer / 1000 },
  });
}
