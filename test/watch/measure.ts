// Measures how soon one backend notices a save, and what it costs when idle:
//   deno run -A test/watch/measure.ts watchfs|inotify
import { cpuUsage } from "node:process";
import { sleep } from "../../lib/system/condition.ts";
import { createMonitor } from "../../lib/watch/create_monitor.ts";
import { Mask } from "../../lib/watch/mask.ts";

const root = Deno.makeTempDirSync();
let heard = () => {};
const monitor = createMonitor(root, "watchfs", {
  changed: (_path, _hint, mask) => mask & Mask.closeWrite && heard(),
  rescan: () => Promise.resolve(heard()),
  warn: console.error,
});
monitor.enter("");
if (Deno.args[0] === "inotify") monitor.passOver("pipe", "special");
monitor.start();

function timeUntilHeard(act: () => void): Promise<number> {
  const started = performance.now();
  act();
  return new Promise((resolve) =>
    heard = () => resolve(performance.now() - started)
  );
}

const times = [];
for (let save = 0; save < 300; save++) {
  times.push(
    await timeUntilHeard(() => Deno.writeTextFileSync(`${root}/file`, "saved")),
  );
  await sleep(5);
}
times.sort((a, b) => a - b);
console.log(
  `${monitor.backend}: save to event ${times[150].toFixed(2)} ms (median)`,
);

const before = cpuUsage();
await sleep(20_000);
const { user, system } = cpuUsage(before);
console.log(`idle ${((user + system) / 200_000).toFixed(3)}% of a core`);

if (monitor.backend === "watchfs") {
  const took = await timeUntilHeard(() =>
    new Deno.Command("mkfifo", { args: [`${root}/pipe`] }).outputSync()
  );
  console.log(`pipe to rescan ${(took / 1000).toFixed(1)} s`);
}
Deno.removeSync(root, { recursive: true });
Deno.exit(0);
