import assert from "node:assert/strict";
import { listen, type ListenerOptions } from "../../lib/daemon/listener.ts";
import { sleep } from "../../lib/system/condition.ts";
import type { ByteStream } from "../../lib/wire/byte_stream.ts";
import { LineReader, writeLine } from "../../lib/wire/line_reader.ts";
import { socketStream } from "../../lib/wire/streams.ts";

const NEVER = 600_000;

/** A listener whose peers authenticate by saying anything, which it echoes. */
function start(options: Partial<ListenerOptions>) {
  const socket = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { port } = socket.addr;
  const stop = new AbortController();
  const peers: ByteStream[] = [];
  const ended = listen(socket, {
    greeting: "hello",
    lingerMs: NEVER,
    graceMs: NEVER,
    mostStrangers: 64,
    signal: stop.signal,
    async serve(stream, onAuthenticated) {
      for (let bytes; (bytes = await stream.read());) {
        onAuthenticated();
        await stream.write(bytes);
      }
    },
    ...options,
  }).then((windingDown) => Promise.all(windingDown));
  return {
    ended,
    async connect() {
      const stream = socketStream(await Deno.connect({ port }));
      peers.push(stream);
      const lines = new LineReader(stream);
      const greeted = await lines.line() === "hello";
      const echoes = () =>
        writeLine(stream, "x").then(() => lines.line()).then((line) =>
          line === "x"
        );
      return { stream, greeted, echoes };
    },
    async [Symbol.asyncDispose]() {
      stop.abort();
      await ended;
      for (const peer of peers) peer.close();
    },
  };
}

Deno.test("a crowd of idle peers pushes out its oldest, never a client", async () => {
  await using daemon = start({ mostStrangers: 2 });
  const client = await daemon.connect();
  assert.ok(await client.echoes());
  const oldest = await daemon.connect();
  await daemon.connect();
  const newest = await daemon.connect();
  assert.equal(await oldest.stream.read(), null);
  assert.ok(await newest.echoes());
  assert.ok(await client.echoes());
});

Deno.test("a peer greeted before the end may still become a client, and the daemon then stays", async () => {
  await using daemon = start({ lingerMs: 500 });
  const late = await daemon.connect();
  for (let peer; (peer = await daemon.connect()).greeted; await sleep(20)) {
    peer.stream.close();
  }
  assert.ok(await late.echoes());
  const next = await daemon.connect();
  assert.ok(await next.echoes());
  late.stream.close();
  next.stream.close();
  await daemon.ended;
});

Deno.test("a peer that never authenticates cannot keep the daemon", async () => {
  await using daemon = start({ lingerMs: 500, graceMs: 50 });
  const idle = await daemon.connect();
  assert.ok(idle.greeted);
  await daemon.ended;
  assert.equal(await idle.stream.read(), null);
});
