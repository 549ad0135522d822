// What version 3.0.0 stored, written by a build of that very commit.
import assert from "node:assert/strict";
import {
  assertSameTree,
  listTree,
  manyFiles,
  PROJECT_ROOT,
  randomBytes,
  Sandbox,
  which,
  writeTree,
} from "../support/mod.ts";
import { trashed } from "../support/kept.ts";

const RELEASE = "39afd3d";
const PAIR = ["./src", "dev1:app"];
const hasHistory = which("git") &&
  new Deno.Command("git", {
    args: ["cat-file", "-e", RELEASE],
    cwd: PROJECT_ROOT,
  }).outputSync().success;

/** It borrows the checkout's packages, marked as installed, or npm would reinstall them under the other tests. */
async function buildRelease(box) {
  const script =
    `mkdir release && git -C "$1" archive ${RELEASE} | tar -x -C release &&
    mkdir release/node_modules && ln -s "$1"/node_modules/* release/node_modules/ &&
    cp release/package-lock.json release/node_modules/.installed-lock.json && release/compile.sh --packed`;
  const env = {
    SICKSYNC_BUILD_CACHE: Deno.env.get("SICKSYNC_BUILD_CACHE") ??
      `${PROJECT_ROOT}/.cache`,
  };
  await box.ok(["-c", script, "sh", PROJECT_ROOT], { program: "sh", env });
  return box.path("release/dist/sicksync");
}

Deno.test({
  name:
    `the release's ledger is migrated under its running client, with nothing sent, asked or disowned${
      hasHistory ? "" : " (skipped: needs the git history)"
    }`,
  ignore: !hasHistory,
  async fn() {
    await using box = new Sandbox();
    const program = await buildRelease(box);
    const dev1 = await box.remote("dev1", { relay: true });
    writeTree(box.src, {
      ...manyFiles("dir", 500),
      big: randomBytes(3 << 20),
      moved: randomBytes(50_000),
      ".gitignore": "*.o\n",
      fixed: "1",
    });
    writeTree(dev1.path("app"), { "built.o": "", stray: "before" });
    const old = box.start([...PAIR, "--yes"], { program });
    await old.waitFor("watching");
    const ledger = dev1.path(
      ".sicksync/ledgers",
      listTree(dev1.path(".sicksync/ledgers"))[0],
      "ledger",
    );
    const version = () =>
      Deno.readTextFileSync(ledger).split("version")[1].charCodeAt(0);
    await box.ok(["verify", ...PAIR]);
    assert.equal(version(), 1);

    dev1.relay.sent = 0;
    assert.equal(
      (await box.ok(["once", ...PAIR])).output,
      "dev1:app: up to date\n",
    );
    assert(dev1.relay.sent < 30_000, `${dev1.relay.sent} bytes`);
    assert.equal(version(), 2);
    await old.waitFor(/halted.*newer sicksync/);
    // The old client still answers, and refuses an order that it would misread.
    assert.match((await box.ok(["status"])).stdout, /halted/);
    assert.equal((await box.run(["pause", "--on", "dev1"])).code, 1);
    await box.ok(["stop"]);

    writeTree(dev1.path("app"), { fixed: "on the server" });
    writeTree(box.src, { "dir/d0/f0": "edited", fixed: "2" });
    Deno.removeSync(`${box.src}/dir/d1`, { recursive: true });
    Deno.renameSync(`${box.src}/moved`, `${box.src}/elsewhere`);
    await box.ok(["once", ...PAIR]);
    writeTree(box.src, { elsewhere: "edited" });
    await box.ok(["once", ...PAIR]);
    assertSameTree(box.src, dev1.path("app"), { skip: ["built.o"] });
    assert.deepEqual(trashed(dev1), ["fixed: on the server", "stray: before"]);
    assert.match((await box.ok(["trash", "list", ...PAIR])).stdout, /stray\n/);
  },
});
