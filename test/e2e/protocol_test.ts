// Bad input for the test's own daemon, and from a stand-in for it, on loopback.
import assert from "node:assert/strict";
import { hostname } from "node:os";
import { zstdCompressSync } from "node:zlib";
import { listFolders } from "../../lib/sync/listing.ts";
import { Link } from "../../lib/transport/link.ts";
import { Connection } from "../../lib/wire/connection.ts";
import {
  awaitGreeting,
  formatEndpoint,
  greeting,
  parseEndpoint,
} from "../../lib/wire/endpoint.ts";
import { encodeFrame } from "../../lib/wire/frames.ts";
import { greetClient, greetDaemon } from "../../lib/wire/handshake.ts";
import { socketStream } from "../../lib/wire/streams.ts";
import {
  IS_LINUX,
  listTree,
  readFiles,
  Sandbox,
  testedBuild,
  until,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";
import { watching } from "../support/status.ts";

const framed = (bytes) =>
  Uint8Array.from([
    bytes.length >>> 24,
    bytes.length >>> 16,
    bytes.length >>> 8,
    bytes.length,
    ...bytes,
  ]);

const BAD_FRAMES = {
  oversized: Uint8Array.of(0x7f, 0xff, 0xff, 0xff),
  "deeply nested": framed(new Uint8Array(100_000).fill(0x91)),
  "truncated inside": framed(
    encodeFrame({ type: "close", channel: 1, id: 1 }).subarray(4, -3),
  ),
  "a compression bomb": encodeFrame(zstdCompressSync(new Uint8Array(64 << 20))),
  "an unknown message": encodeFrame({
    type: "call",
    channel: 1,
    id: 1,
    method: "constructor",
    args: {},
  }),
};

function endpointFile(remote) {
  return remote.path(
    ".sicksync/daemon",
    testedBuild().buildId,
    `${hostname()}.json`,
  );
}

/** A daemon with one honest client, which must carry on whatever the others do. */
async function daemon(box) {
  const dev1 = await box.remote();
  writeTree(box.src, { a: "1" });
  await watching(box, ["./src", "dev1:app"]);
  const endpoint = parseEndpoint(Deno.readTextFileSync(endpointFile(dev1)));
  const dial = async () =>
    await awaitGreeting(
      socketStream(
        await Deno.connect({ hostname: "127.0.0.1", port: endpoint.port }),
      ),
      endpoint,
    );
  const carriesOn = async () => {
    writeTree(box.src, { a: "2" });
    await untilSameTree(box.src, dev1.path("app"));
    assert.deepEqual([dev1.daemonPids(), dev1.logins()], [[endpoint.pid], 1]);
  };
  return { dev1, token: endpoint.token, dial, carriesOn };
}

/** Reads until the peer hangs up, and returns how many bytes it sent. */
async function untilHungUp(stream) {
  let bytes = 0;
  for (let chunk; (chunk = await stream.read());) bytes += chunk.length;
  stream.close();
  return bytes;
}

const OPEN = {
  root: "guest",
  source: {
    id: "guest",
    name: "guest",
    path: "/guest",
    identity: 1,
    address: null,
  },
  sender: "guest",
  readOnly: false,
  placement: { stampsArrival: false, hidesPartials: false, owner: null },
  policy: {
    to: "there",
    deletes: true,
    deletesStrays: true,
    restoresModes: true,
  },
};

Deno.test("without the token, a peer gets nothing", async () => {
  await using box = new Sandbox();
  const { dev1, dial, carriesOn } = await daemon(box);
  const silent = dial().then(untilHungUp);
  const call = encodeFrame({
    type: "call",
    channel: 1,
    id: 1,
    method: "open",
    args: OPEN,
  });
  for (const bytes of [call, Uint8Array.of(0, 0, 1, 1), encodeFrame(null)]) {
    const stream = await dial();
    await stream.write(bytes);
    assert.equal(await untilHungUp(stream), 0);
  }
  const guesser = new Connection(await dial());
  guesser.send({ protocol: 1, nonce: new Uint8Array(32) });
  // The daemon's own proof, played back, is as wrong as any.
  guesser.send({ proof: (await guesser.receive()).value.proof });
  guesser.send({ type: "call", channel: 1, id: 1, method: "open", args: OPEN });
  await assert.rejects(guesser.receive(), /closed|lost/);
  await assert.rejects(
    greetDaemon(new Connection(await dial()), "0".repeat(64)),
    /does not know the token/,
  );
  assert.equal(await silent, 0);
  assert(!listTree(dev1.home).includes("guest/"));
  await carriesOn();
});

Deno.test("a bad frame ends its own connection and no other", async () => {
  await using box = new Sandbox();
  const { token, dial, carriesOn } = await daemon(box);
  for (const [name, bytes] of Object.entries(BAD_FRAMES)) {
    const stream = await dial();
    const connection = new Connection(stream);
    await greetDaemon(connection, token);
    connection.send({ type: "close", channel: 1, id: 1 });
    assert.equal((await connection.receive()).value.type, "reply");
    // The daemon may hang up before it has taken all of it.
    await Promise.allSettled([stream.write(bytes)]);
    await assert.rejects(connection.receive(), /closed|lost/, name);
  }
  const cutShort = await dial();
  const connection = new Connection(cutShort);
  await greetDaemon(connection, token);
  connection.send({ type: "close", channel: 1, id: 1 });
  await connection.receive();
  await cutShort.write(Uint8Array.of(0, 0, 1, 0, 0x91));
  connection.close();
  await carriesOn();
});

Deno.test("no path leads out of the root, or through a symlink", async () => {
  await using box = new Sandbox();
  const { dev1, token, dial, carriesOn } = await daemon(box);
  writeTree(dev1.home, { "outside/secret": "secret" });
  const open = async () => {
    const connection = new Connection(await dial());
    await greetDaemon(connection, token);
    const link = new Link(connection, (cause) => Promise.resolve(cause));
    const channel = link.openChannel({ onRoom() {}, onStale() {} });
    await channel.call("open", OPEN);
    await channel.call("accept", {
      mode: 0o755,
      coversStrays: true,
      isFirstCopy: false,
    });
    return { link, channel };
  };
  const version = (path) => ({
    path,
    mode: 0o644,
    mtime: 0,
    stamp: 1,
    identity: 1,
    hash: 1,
    boundary: 0,
  });
  const file = (path) => ({
    do: "file",
    ...version(path),
    data: Uint8Array.of(1),
  });
  for (
    const path of [
      "../outside/secret",
      dev1.path("outside/secret"),
      "a/../../outside/secret",
      "",
      "a\0",
    ]
  ) {
    await assert.rejects(
      (await open()).channel.call("apply", { operations: [file(path)] }),
      /closed|lost/,
    );
  }
  await assert.rejects(
    (await open()).channel.call("apply", {
      operations: [{ ...file("setuid"), mode: 0o4755 }],
    }),
    /closed|lost/,
  );
  await assert.rejects(
    (await open()).channel.call("readTrash", {
      deleted: false,
      id: "..",
      path: "x",
      offset: 0,
    }),
    /closed|lost/,
  );

  const { link, channel } = await open();
  const { exceptions } = await channel.call("apply", {
    operations: [
      { do: "folder", ...version("door"), mode: 0o755 },
      { do: "link", ...version("door"), target: "../outside" },
      { do: "link", ...version("peek"), target: "../outside/secret" },
      file("door/secret"),
      file("door/deeper/new"),
      { do: "folder", ...version("door/new") },
      { do: "remove", path: "door/secret", isStray: true },
      { do: "move", path: "taken", from: "door/secret", identity: 0 },
      { do: "adopt", ...version("peek"), seal: 0 },
    ],
  });
  assert.deepEqual(
    exceptions.map(({ index, result }) => `${index} ${result}`),
    ["3 unsure", "4 unsure", "5 unsure", "6 same", "7 unsure", "8 unsure"],
  );
  await assert.rejects(
    channel.call("begin", {
      transfer: 1,
      path: "door/secret",
      size: 1,
      delta: true,
    }),
    /not a folder/,
  );
  assert.equal(
    (await channel.call("begin", {
      transfer: 2,
      path: "peek",
      size: 1,
      delta: true,
    })).signature,
    null,
  );
  assert.deepEqual(
    await channel.call("hash", { paths: ["door/secret", "peek"] }),
    [null, null],
  );
  assert.deepEqual(
    await channel.call("inspect", {
      paths: ["door/secret"],
      scope: { rules: 1, strays: true },
    }),
    [null],
  );
  const listed = [];
  await channel.call(
    "list",
    { folders: ["door"], scope: { rules: 1, strays: true } },
    ({ entries }) => void listed.push(...entries),
  );
  assert.deepEqual(listed, []);
  link.close();
  assert.deepEqual([
    listTree(dev1.path("outside")),
    readFiles(dev1.path("outside")),
  ], [["secret"], { secret: "secret" }]);
  await carriesOn();
});

Deno.test("past the limits on channels, transfers and unanswered calls, the daemon refuses or stops reading", async () => {
  await using box = new Sandbox();
  const { dev1, token, dial, carriesOn } = await daemon(box);
  const stream = await dial();
  let written = 0;
  const write = (bytes) =>
    stream.write(bytes).then(() => void (written += bytes.length));
  const connection = new Connection({ ...stream, write });
  await greetDaemon(connection, token);
  const link = new Link(connection, (cause) => Promise.resolve(cause));
  const channel = link.openChannel({});
  await channel.call("open", OPEN);
  await channel.call("accept", {
    mode: 0o755,
    coversStrays: true,
    isFirstCopy: false,
  });

  const others = await Promise.allSettled(
    Array.from({ length: 1030 }, () => link.openChannel({}).call("tidy", {})),
  );
  assert.equal(
    others.filter(({ reason }) => /at most 1024/.test(reason.message)).length,
    7,
  );

  const begin = (transfer) =>
    channel.call("begin", {
      transfer,
      path: `big${transfer}`,
      size: 1,
      delta: false,
    });
  for (let transfer = 1; transfer <= 8; transfer++) await begin(transfer);
  await assert.rejects(begin(9), /too many transfers/);

  // While another process holds the ledger's lock, no batch is answered.
  const ledgers = dev1.path(".sicksync/ledgers");
  using lock = Deno.openSync(
    `${ledgers}/${
      listTree(ledgers).find((path) => /^guest.*lock$/.test(path))
    }`,
  );
  await lock.lock(true);
  const file = {
    do: "file",
    path: "f",
    mode: 0o644,
    mtime: 0,
    stamp: 1,
    identity: 0,
    hash: 1,
    data: new Uint8Array(1 << 20),
  };
  const calls = Array.from(
    { length: 150 },
    () => channel.call("apply", { operations: [file] }),
  );
  await until(() => written > 30 << 20);
  await carriesOn();
  assert(written < 100 << 20, `it has taken ${written} bytes`);
  await lock.unlock();
  await Promise.all(calls);
  if (IS_LINUX) {
    const status = Deno.readTextFileSync(
      `/proc/${dev1.daemonPids()[0]}/status`,
    );
    assert(Number(/VmHWM:\s+(\d+)/.exec(status)[1]) < 300_000, status);
  }
  link.close();
});

Deno.test("a listing without end is refused at its limit", async () => {
  let count = 0;
  const endless = {
    call(_method, _args, onPart) {
      for (;;) {
        onPart({
          index: 0,
          entries: Array.from({ length: 1000 }, () => ({ name: `${count++}` })),
        });
      }
    },
  };
  await assert.rejects(
    listFolders(endless, ["big"], {}, () => assert.fail()),
    /more than 2000000 entries/,
  );
  assert.equal(count, 2_001_000);
});

/** Runs `once` against a stand-in that has taken the daemon's place in the endpoint file. */
async function meetStandIn(box, remote, behave) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const endpoint = {
    pid: Deno.pid,
    port: listener.addr.port,
    token: "a".repeat(64),
  };
  writeTree("/", { [endpointFile(remote)]: formatEndpoint(endpoint) + "\n" });
  const running = box.run(["once", "./src", "dev1:app"]);
  const stream = socketStream(await listener.accept());
  await stream.write(new TextEncoder().encode(`${greeting(endpoint)}\n`));
  const connection = new Connection(stream);
  await behave({ connection, stream, token: endpoint.token });
  const result = await running;
  connection.close();
  assert.equal(result.code, 1, result.output);
  assert.doesNotMatch(result.output, /\n\s+at /);
  return result.output;
}

Deno.test("a client sends nothing to a daemon without the token, and survives whatever one says", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  writeTree(box.src, { a: "1" });
  const impostor = async ({ connection, stream }) => {
    await connection.receive();
    connection.send({
      protocol: 1,
      nonce: new Uint8Array(32),
      proof: new Uint8Array(32),
    });
    assert.equal(await untilHungUp(stream), 0);
  };
  assert.match(
    await meetStandIn(box, dev1, impostor),
    /does not know the token/,
  );

  const answering = (answer) => async ({ connection, stream, token }) => {
    await greetClient(connection, token);
    let call;
    do call = (await connection.receive()).value; while (
      call.method !== "open"
    );
    await stream.write(answer(call.id));
  };
  const wrongType = (id) =>
    encodeFrame({ type: "reply", id, busy: 0, value: { root: 5 } });
  for (
    const answer of [
      wrongType,
      ...Object.values(BAD_FRAMES).map((bytes) => () => bytes),
    ]
  ) {
    assert.match(
      await meetStandIn(box, dev1, answering(answer)),
      /did not answer as sicksync's daemon does/,
    );
  }
  const output = await meetStandIn(
    box,
    dev1,
    answering((id) =>
      encodeFrame({
        type: "failure",
        id,
        kind: "failed",
        message: "\x1b[2J\x9b\rgone",
      })
    ),
  );
  assert(output.includes(String.raw`\x1b[2J\x9b\x0dgone`), output);
});
