import assert from "node:assert/strict";
import {
  assertSameTree,
  listTree,
  processesUnder,
  randomBytes,
  Sandbox,
  signalProcess,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { untilState, watching } from "../support/status.ts";

const PAIR = ["./src", "dev1:app"];

/** Stops the link while a new version of a large file is half sent. */
async function midTransfer(box) {
  const dev1 = await box.remote("dev1", { relay: true });
  writeTree(box.src, { "dir/big": "old" });
  const client = await watching(box, PAIR);
  const midway = dev1.relay.after(4 << 20, "freeze");
  writeTree(box.src, { "dir/big": randomBytes(24 << 20) });
  await midway;
  await until(() => listTree(dev1.path("app")).length === 3);
  return { dev1, client };
}

const kill = (pids) => {
  assert(pids.length > 0);
  for (const pid of pids) signalProcess(pid, "SIGKILL");
};

const FAULTS = {
  "the link is cut": ({ dev1 }) => dev1.relay.cut(),
  "the link is frozen until it is given up": ({ box }) =>
    untilState(box, "offline"),
  "ssh is killed": ({ box, client }) =>
    kill(
      processesUnder(box.root).filter(({ parent, command }) =>
        parent === client.pid && /ssh -F/.test(command)
      ).map(({ pid }) => pid),
    ),
  "the daemon is killed": ({ dev1 }) => kill(dev1.daemonPids()),
  "the client is killed and started again": async ({ box, client }) => {
    await client.stop("SIGKILL");
    box.start(PAIR);
  },
};

for (const [name, strike] of Object.entries(FAULTS)) {
  Deno.test(`mid-transfer, ${name}: no partial file, and the copy converges with no litter`, async () => {
    await using box = new Sandbox();
    const { dev1, client } = await midTransfer(box);
    await strike({ box, dev1, client });
    assert.equal(Deno.readTextFileSync(dev1.path("app/dir/big")), "old");
    // What has arrived is now of no use, and must go.
    writeTree(box.src, {
      "dir/big": randomBytes(2 << 20, 2),
      meanwhile: "new",
    });
    dev1.relay.up();
    await untilSameTree(box.src, dev1.path("app"));
  });
}

Deno.test("Ctrl-C stops a client whose link is frozen, and the next run cleans up", async () => {
  await using box = new Sandbox();
  const { dev1, client } = await midTransfer(box);
  await client.stop("SIGINT");
  dev1.relay.up();
  Deno.removeSync(`${box.src}/dir/big`);
  await box.ok(["once", ...PAIR]);
  assertSameTree(box.src, dev1.path("app"));
});

Deno.test("Ctrl-C in a mass delete stops it, and the next run finishes it", async () => {
  await using box = new Sandbox();
  for (let n = 0; n < 6000; n++) {
    writeTree(box.src, { [`many/${n % 30}/${n}`]: "" });
  }
  writeTree(box.src, { stays: "" });
  const client = await watching(box, ["./src", "./copy"]);
  Deno.renameSync(`${box.src}/many`, box.path("many"));
  const left = () =>
    [...Deno.readDirSync(box.path("copy"))].length > 1 &&
    [...Deno.readDirSync(box.path("copy/many"))].length;
  await until(() => left() < 30);
  await client.stop("SIGINT");
  const { output } = await box.ok(["once", "./src", "./copy"]);
  assertSameTree(box.src, box.path("copy"));
  assert.doesNotMatch(output, /trash/);
});
