// The rows for two-way sync, beside Unison and Syncthing.
import { setTimeout as sleep } from "node:timers/promises";
import { type Running, until, which, writeTree } from "../support/mod.ts";
import {
  assertCopy,
  median,
  report,
  saveLatencies,
  sh,
  timed,
  untilCopy,
} from "./measure.ts";
import { Rig, SLOW_LINK } from "./rig.ts";
import { generatedTree, pathOf } from "./trees.ts";

const SAVED = pathOf(500);
const TWO_WAY = ["--mode", "two-way"];

function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** Two instances that know each other's loopback port, and speak to nobody else. */
async function syncthing(rig: Rig, folders: string[]): Promise<Running[]> {
  const ends = [];
  for (const [index, folder] of folders.entries()) {
    const home = rig.box.path(`syncthing${index}`);
    await rig.run("syncthing", [
      "generate",
      "--no-default-folder",
      "--skip-port-probing",
      `--home=${home}`,
    ]);
    const { stdout } = await rig.box.ok([
      "serve",
      "--device-id",
      `--home=${home}`,
    ], { program: "syncthing" });
    ends.push({
      home,
      folder,
      id: stdout.trim(),
      address: `tcp://127.0.0.1:${freePort()}`,
    });
  }
  const off = [
    "globalAnnounceEnabled",
    "localAnnounceEnabled",
    "relaysEnabled",
    "natEnabled",
    "crashReportingEnabled",
    "startBrowser",
  ];
  return ends.map(({ home, folder, address }) => {
    writeTree(home, {
      "config.xml": `<configuration version="36">
        <folder id="bench" path="${folder}" type="sendreceive" rescanIntervalS="3600" fsWatcherEnabled="true" fsWatcherDelayS="1">
          ${ends.map(({ id }) => `<device id="${id}"/>`).join("")}
        </folder>
        ${
        ends.map(({ id, address }) =>
          `<device id="${id}"><address>${address}</address></device>`
        ).join("")
      }
        <gui enabled="false"/>
        <options>
          <listenAddress>${address}</listenAddress>${
        off.map((key) => `<${key}>false</${key}>`).join("")
      }
          <urAccepted>-1</urAccepted><autoUpgradeIntervalH>0</autoUpgradeIntervalH><stunKeepaliveStartS>0</stunKeepaliveStartS>
          <reconnectionIntervalS>5</reconnectionIntervalS>
        </options>
      </configuration>`,
    });
    return rig.box.start([
      "serve",
      "--no-browser",
      "--no-restart",
      "--no-upgrade",
      `--home=${home}`,
    ], { program: "syncthing" });
  });
}

const TOOLS = {
  sicksync: async (
    rig: Rig,
    here: string,
    there: string,
  ) => [await rig.sicksync([...TWO_WAY, here, `dev1:${there}`])],
  // Debian's has no watcher, so it looks once a second.
  Unison: (rig: Rig, here: string, there: string) => [
    rig.box.start([
      here,
      `ssh://dev1/${there}`,
      "-batch",
      "-silent",
      "-repeat",
      "1",
      "-servercmd",
      which("unison"),
    ], { program: "unison" }),
  ],
  Syncthing: (rig: Rig, here: string, there: string) =>
    syncthing(rig, [here, there]),
};

/** The median times of a save on its way out and on its way back. Both trees start equal. */
async function bothWays(
  rig: Rig,
  tool: keyof typeof TOOLS,
  files: number,
  saves: number,
): Promise<number[]> {
  const [here, there] = [rig.box.path(tool), rig.remote.path(tool)];
  await sh(
    'cp -a "$1" "$2" && cp -a "$1" "$3"',
    await generatedTree(files),
    here,
    there,
  );
  const running = await TOOLS[tool](rig, here, there);
  for (const [from, to] of [[here, there], [there, here]]) {
    const text = `ready at ${from}`;
    writeTree(from, { ready: text });
    await until(
      () => Deno.readTextFileSync(`${to}/ready`) === text,
      `${tool} to start`,
      900_000,
    );
    await sleep(3000);
  }
  await sh("sync");
  await sleep(files / 25);
  const times = [[], []];
  // In turns, so that a change in the machine's mood falls on both directions.
  for (let turn = 0; turn < 4; turn++) {
    const [from, to] = turn % 2 === 0 ? [here, there] : [there, here];
    times[turn % 2].push(
      ...await saveLatencies(`${from}/${SAVED}`, [`${to}/${SAVED}`], saves / 2),
    );
    await sleep(2000);
  }
  await untilCopy(here, there);
  for (const each of running) await each.stop();
  return times.map(median);
}

export async function twoWaySaves(
  files: number,
  rivals: ("Unison" | "Syncthing")[],
  isSlow = false,
): Promise<void> {
  await using rig = await Rig.open(isSlow ? SLOW_LINK : undefined);
  const ours = await bothWays(rig, "sicksync", files, 200);
  const peers = {};
  for (const tool of rivals) {
    peers[tool] = await bothWays(rig, tool, files, 10);
  }
  for (const [index, way] of ["out", "back"].entries()) {
    report({
      work: `two-way, a save on its way ${way}, ${
        files.toLocaleString("en")
      } files${isSlow ? ", slow link" : ""}, median`,
      unit: "ms",
      ours: ours[index],
      peers: Object.fromEntries(
        Object.entries(peers).map(([tool, times]) => [tool, times[index]]),
      ),
    });
  }
}

export async function firstPull(isSlow: boolean): Promise<void> {
  await using rig = await Rig.open(isSlow ? SLOW_LINK : undefined);
  const source = await generatedTree(20_000);
  const flags = isSlow ? "-az" : "-a";
  const times = { sicksync: [], rsync: [] };
  for (let run = 0; run < 3; run++) {
    for (const tool of ["sicksync", "rsync"]) {
      const copy = rig.box.path(`${tool}${run}`);
      await rig.stopDaemon();
      await sh("sync");
      times[tool].push(
        await timed(() =>
          tool === "rsync"
            ? rig.run("rsync", [
              flags,
              `--rsync-path=${which("rsync")}`,
              `dev1:${source}/`,
              copy,
            ])
            : rig.run(undefined, ["once", `dev1:${source}`, copy])
        ),
      );
      await assertCopy(source, copy);
    }
  }
  report({
    work: `first pull, 20,000 files${isSlow ? ", slow link" : ""}`,
    unit: "ms",
    ours: median(times.sicksync),
    peers: { [`rsync ${flags}`]: median(times.rsync) },
  });
}
