import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { SCRIPT } from "../../../lib/transport/agent/session.ts";
import { shellQuote } from "../../../lib/transport/shell_quote.ts";
import { LineReader, writeLine } from "../../../lib/wire/line_reader.ts";
import { childStream } from "../../../lib/wire/streams.ts";

const AGENT = `it's a "$dir" \\ * é`;
/** Stands in for the executable: it says why it will not start. */
const PROGRAM = new TextEncoder().encode('#!/bin/sh\necho "ran $*"\n');

/** Runs the script under a shell, up to where it waits for the upload's bytes. */
async function beginUpload(shell: string[]) {
  const home = Deno.makeTempDirSync();
  let path = Deno.env.get("PATH")!;
  if (shell[0] === "busybox") {
    Deno.mkdirSync(path = `${home}/tools`);
    new Deno.Command("busybox", { args: ["--install", "-s", path] })
      .outputSync();
    shell = [`${path}/sh`];
  }
  const child = new Deno.Command(shell[0], {
    args: shell.slice(1),
    env: { HOME: home, PATH: path },
    stdin: "piped",
    stdout: "piped",
    stderr: "null",
  }).spawn();
  const stream = childStream(child, () => {});
  const lines = new LineReader(stream);
  const until = async (word: string) => {
    for (;;) {
      const line = await lines.line();
      assert.ok(line !== null, `the script ended before "${word}"`);
      if (line.startsWith(`MARK ${word}`)) return line.slice(6 + word.length);
    }
  };
  await writeLine(
    stream,
    `${SCRIPT}main detach MARK id ${shellQuote(`~/${AGENT}`)} app; exit`,
  );
  await until("missing");
  await writeLine(stream, "upload linux-x64 none");
  await until("ready");
  await writeLine(stream, `piece program ${PROGRAM.length} cat`);
  const end = async () => {
    stream.close();
    await child.status;
    const left = readdirSync(`${home}/${AGENT}/bin/id`);
    assert.ok(!existsSync(`${home}/.sicksync`));
    Deno.removeSync(home, { recursive: true });
    return left;
  };
  return { home, stream, until, end };
}

for (const shell of [["dash"], ["bash", "--posix"], ["busybox", "sh"]]) {
  Deno.test(`${shell[0]}: an upload is hashed, installed and started`, async () => {
    const { home, stream, until, end } = await beginUpload(shell);
    await stream.write(PROGRAM);
    await until("took");
    await writeLine(stream, "check program");
    const digest = createHash("sha256").update(PROGRAM).digest("hex");
    assert.ok(
      (await until("received")).startsWith(`${PROGRAM.length} ${digest}`),
    );
    await writeLine(stream, "install");
    assert.equal(
      await until("complaint"),
      `ran remote --daemon --foreground --state ${home}/${AGENT}`,
    );
    await until("broken");
    assert.deepEqual(await end(), ["sicksync"]);
  });

  Deno.test(`${shell[0]}: an upload that is cut short leaves nothing`, async () => {
    const { stream, end } = await beginUpload(shell);
    await stream.write(PROGRAM.subarray(0, 5));
    assert.deepEqual(await end(), []);
  });
}
