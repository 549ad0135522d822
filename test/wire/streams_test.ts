import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import type { ByteStream } from "../../lib/wire/byte_stream.ts";
import { LineReader, writeLine } from "../../lib/wire/line_reader.ts";
import { childStream, socketStream } from "../../lib/wire/streams.ts";

async function socketPair() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const conns = await Promise.all([
    Deno.connect({ port: listener.addr.port }),
    listener.accept(),
  ]);
  return conns.map(socketStream);
}

async function readBytes(stream: ByteStream, count: number) {
  const chunks = [];
  for (let held = 0; held < count; held += chunks.at(-1)!.length) {
    chunks.push((await stream.read())!);
  }
  return Buffer.concat(chunks);
}

function spawn(command: string, ...args: string[]) {
  const child = new Deno.Command(command, {
    args,
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  return { child, stream: childStream(child, () => child.kill("SIGKILL")) };
}

Deno.test("a large write arrives whole, and chunks that were kept stay as they were", async () => {
  const sent = randomBytes(8_000_000);
  const [near, far] = await socketPair();
  const cat = spawn("cat");
  for (const [from, to] of [[near, far], [cat.stream, cat.stream]]) {
    const [, received] = await Promise.all([
      from.write(sent),
      readBytes(to, sent.length),
    ]);
    assert.ok(received.equals(sent));
    from.close();
    to.close();
  }
  await cat.child.status;
});

Deno.test("closing ends a read and a write that are stuck", async () => {
  const [near, far] = await socketPair();
  const deaf = spawn("sleep", "600");
  for (const stream of [near, deaf.stream]) {
    const reading = stream.read();
    const writing = assert.rejects(stream.write(new Uint8Array(64_000_000)));
    stream.close();
    stream.close();
    assert.equal(await reading, null);
    await writing;
  }
  far.close();
  await deaf.child.status;
});

Deno.test("bytes that came with the last line are handed on", async () => {
  const [near, far] = await socketPair();
  await writeLine(near, "one\ntwo\nrest");
  const lines = new LineReader(far);
  assert.deepEqual([await lines.line(), await lines.line()], ["one", "two"]);
  assert.equal((await readBytes(lines.rest(), 5)).toString(), "rest\n");
  near.close();
  far.close();
});

Deno.test("a line with no end comes in bounded pieces", async () => {
  const endless = {
    read: () => Promise.resolve(new Uint8Array(1000).fill(120)),
    write: () => Promise.resolve(),
    close() {},
  };
  assert.ok((await new LineReader(endless).line())!.length < 10_000);
});
