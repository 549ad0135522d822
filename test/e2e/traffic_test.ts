// Bytes on the wire are exact enough to test. Times are not, and belong to the benchmark.
import assert from "node:assert/strict";
import {
  assertSameTree,
  randomBytes,
  Sandbox,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { watching } from "../support/status.ts";

async function traffic({ relay }, work) {
  relay.sent = relay.received = 0;
  await work();
  return relay.sent + relay.received;
}

function manyFiles(folder, count) {
  return Object.fromEntries(
    Array.from(
      { length: count },
      (_, n) => [`${folder}/d${n % 20}/f${n}`, randomBytes(300, n + 1)],
    ),
  );
}

Deno.test("an insertion, a touch and a move send next to nothing", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  const big = randomBytes(16 << 20);
  writeTree(box.src, { big, ...manyFiles("folder", 500) });
  await watching(box, ["./src", "dev1:app"]);
  const cost = (edit) =>
    traffic(dev1, async () => {
      edit();
      await untilSameTree(box.src, dev1.path("app"));
    });
  const move = (from, to) =>
    Deno.renameSync(`${box.src}/${from}`, `${box.src}/${to}`);
  const edited = new Uint8Array(big.length + 100);
  edited.set(big.subarray(0, 5_000_000));
  edited.set(big.subarray(5_000_000), 5_000_100);
  assert(await cost(() => writeTree(box.src, { big: edited })) < 15_000);
  assert(await cost(() => Deno.utimeSync(`${box.src}/big`, 5, 5)) < 10_000);
  assert(await cost(() => move("big", "folder/big")) < 20_000);
  const twice = await cost(() =>
    move("folder", "second") ?? move("second", "third")
  );
  assert(twice < 20_000, `${twice} bytes`);
});

Deno.test("content that the destination has is not sent, whatever its name or inode", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  const there = dev1.path("app");
  writeTree(box.src, { big: randomBytes(9_000_001) });
  await watching(box, ["./src", "dev1:app"]);
  const cost = (script: string) =>
    traffic(dev1, async () => {
      await box.ok(["-ec", script], { program: "sh", cwd: box.src });
      await untilSameTree(box.src, there);
    });
  for (
    const script of [
      "mkdir d; mv big d/big; mv d e",
      "cp e/big copy",
      "mv copy ../kept; rm -r e",
      "cp ../kept again",
      "printf more >>again",
      "truncate -s -3000 again",
    ]
  ) {
    const bytes = await cost(script);
    assert(bytes < 10_000, `${script}: ${bytes} bytes`);
  }
  // The ledger still names the content, but the copy has been edited.
  await box.ok([
    "-c",
    `printf x | dd of=${there}/again conv=notrunc; cp again twin; touch again`,
  ], { program: "sh", cwd: box.src });
  await untilSameTree(box.src, there);
});

for (const mode of ["push", "pull"]) {
  Deno.test(`${mode}: holes are not sent and stay holes, and an edit in a large file costs little`, async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1", { relay: true });
    const [from, to] = mode === "push"
      ? [box.src, dev1.path("app")]
      : [dev1.path("app"), box.src];
    const pass = () =>
      traffic(
        dev1,
        () => box.ok(["once", "--mode", mode, "./src", "dev1:app"]),
      );
    const write = (at: number, bytes: Uint8Array) => {
      using file = Deno.openSync(`${from}/disk`, { write: true });
      file.seekSync(at, Deno.SeekMode.Start);
      file.writeSync(bytes);
    };
    writeTree(from, { disk: "start" });
    write(5_000_000, randomBytes(3_000_000));
    Deno.truncateSync(`${from}/disk`, 40_000_001);
    assert(await pass() < 3_100_000);
    write(6_000_000, randomBytes(100, 2));
    assert(await pass() < 40_000);
    write(30_000_000, randomBytes(100, 3));
    assert(await pass() < 40_000);
    assertSameTree(from, to, { mtimes: "none" });
    assert(Deno.statSync(`${to}/disk`).blocks * 512 < 3_200_000);
  });
}

Deno.test("a pass costs the same for any unchanged tree, and finds what moved while it was stopped", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  const pass = () =>
    traffic(
      dev1,
      () => box.ok(["once", "./src", "dev1:app", "--exclude", "*.o"]),
    );
  writeTree(box.src, { a: "1" });
  await pass();
  const small = await pass();
  writeTree(box.src, {
    big: randomBytes(2 << 20),
    ...manyFiles("folder", 1000),
  });
  await pass();
  for (let n = 0; n < 500; n++) {
    writeTree(dev1.path("app"), { [`folder/d${n % 20}/${n}.o`]: "" });
  }
  await pass();
  assert(await pass() < small + 1000);
  Deno.mkdirSync(`${box.src}/new`);
  Deno.renameSync(`${box.src}/folder`, `${box.src}/new/place`);
  Deno.renameSync(`${box.src}/big`, `${box.src}/new/big`);
  assert(await pass() < 20_000);
  assertSameTree(box.src, dev1.path("app"), {
    skip: (path) => path.endsWith(".o"),
  });
});

Deno.test("a large file is resumed after a cut", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true });
  writeTree(box.src, { big: randomBytes(40 << 20) });
  const cut = dev1.relay.after(30 << 20, "cut");
  await watching(box, ["./src", "dev1:app"]);
  await cut;
  assertSameTree(box.src, dev1.path("app"));
  assert(dev1.relay.sent < 55 << 20, `${dev1.relay.sent} bytes`);
});

Deno.test("a slow link is compressed, and a save passes a large file", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    relay: { delayMs: 10, bytesPerSecond: 1e6 },
  });
  const text = Array.from(
    { length: 400_000 },
    (_, n) => `line ${n} of some text\n`,
  ).join("");
  writeTree(box.src, { text });
  await watching(box, ["./src", "dev1:app"]);
  // The first part goes plain, until the link has been measured.
  assert(dev1.relay.sent < text.length / 2, `${dev1.relay.sent} bytes`);
  const start = dev1.relay.sent;
  writeTree(box.src, { big: randomBytes(50 << 20) });
  await until(() => dev1.relay.sent > start + 500_000);
  writeTree(box.src, { save: "now" });
  await untilSameTree(box.src, dev1.path("app"), {
    skip: (path) => /^(big|\.sicksync-tmp-.*)$/.test(path),
  });
  assert(dev1.relay.sent < start + (40 << 20));
});
