import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  assertSameTree,
  isAlive,
  listTree,
  randomBytes,
  Sandbox,
  testNeeding,
  until,
  writeTree,
} from "./mod.ts";

const SSH = { program: "ssh" };

Deno.test("a remote has an empty home, no Deno, Node or rsync, and need not be root", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    seeded: false,
    nonRoot: true,
    umask: 0o077,
  });
  assert.deepEqual(listTree(dev1.home), []);
  const { stdout } = await box.ok([
    "dev1",
    'pwd; umask; for p in deno node rsync; do command -v $p; done; [ "$(id -u)" != 0 ] && touch ~/made',
  ], SSH);
  assert.equal(stdout, `${dev1.home}\n0077\n`);
  await until(() => dev1.logins() === 1);
  assert.equal(box.sshCalls(), 1);
});

testNeeding(["bash"], "a noisy remote prints from its rc files", async () => {
  await using box = new Sandbox({ nonRoot: true });
  await box.remote("dev1", { shell: "bash", noisy: true });
  const { stdout } = await box.ok(["dev1", "echo $0"], SSH);
  assert.match(stdout, /^Welcome!.*Hello from rc\n.*bash\n$/s);
});

Deno.test("a remote can refuse forwarding, go down and come back", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { forwarding: false });
  const forwarded = await box.run(
    ["-W", `127.0.0.1:${dev1.port}`, "dev1"],
    SSH,
  );
  assert.match(forwarded.stderr, /administratively prohibited/);
  await dev1.sshd.stop();
  assert.match((await box.run(["dev1", "true"], SSH)).stderr, /refused/);
  await dev1.sshd.start();
  await box.ok(["dev1", "true"], SSH);
});

Deno.test("the relay counts, limits, freezes and cuts", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", {
    relay: { bytesPerSecond: 2e6, delayMs: 1 },
  });
  const { relay } = dev1;
  writeTree(box.root, { data: randomBytes(1e6) });
  const send = () =>
    box.start(["-c", "exec ssh dev1 'wc -c' <data"], { program: "sh" });

  const started = performance.now();
  assert.equal((await send().wait()).stdout.trim(), "1000000");
  assert(performance.now() - started >= 500);
  assert(relay.sent > 1e6 && relay.received < 1e5);

  const frozen = send();
  await relay.after(1e5, "freeze");
  relay.up();
  assert.equal((await frozen.wait()).code, 0);

  const cut = send();
  await relay.after(1e5, "cut");
  assert.equal((await cut.wait()).code, 255);
});

Deno.test("disposing of a sandbox ends detached processes and removes its files", async () => {
  const box = new Sandbox();
  await box.remote("dev1");
  const { stdout } = await box.ok([
    "dev1",
    "nohup sleep 600 >/dev/null 2>&1 </dev/null & echo $!",
  ], SSH);
  assert(isAlive(Number(stdout)));
  await box[Symbol.asyncDispose]();
  assert(!isAlive(Number(stdout)));
  assert(!existsSync(box.root));
});

Deno.test("comparing trees notices each kind of difference", async () => {
  await using box = new Sandbox();
  const file = { content: "one", mode: 0o644, mtime: 1000 };
  const tree = { file, link: { link: "file" }, "folder/": { mode: 0o755 } };
  writeTree(box.src, tree);
  writeTree(box.path("same"), tree);
  assertSameTree(box.src, box.path("same"));
  [
    { file: { ...file, content: "two" } },
    { file: { ...file, mode: 0o600 } },
    { file: { ...file, mtime: 1001 } },
    { link: { link: "other" } },
    { "folder/": { mode: 0o700 } },
    { "extra/": {} },
  ].forEach((change, index) => {
    const copy = box.path(`copy${index}`);
    writeTree(copy, { ...tree, ...change } as typeof tree);
    assert.throws(() => assertSameTree(box.src, copy), /1 paths differ/);
  });
});
