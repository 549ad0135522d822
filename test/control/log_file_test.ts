import assert from "node:assert/strict";
import { LogFile, MAX_LOG_BYTES } from "../../lib/control/log_file.ts";
import { LogReader } from "../../lib/control/log_reader.ts";
import { Sandbox } from "../support/mod.ts";

Deno.test("a log stays within its cap, and a follower misses no line", async () => {
  await using box = new Sandbox();
  const path = box.path("logs/web.log");
  const log = new LogFile(path);
  using follower = new LogReader(path);
  const written: string[] = [];
  const followed: string[] = [];
  for (let batch = 0; batch < 10; batch++) {
    for (let index = 0; index < 200; index++) {
      written.push(`${batch} ${index} `.padEnd(1000, "é"));
      log.add(written.at(-1)!);
    }
    log.write();
    followed.push(...follower.read());
  }
  assert.deepEqual(followed, written);
  const files = [...Deno.readDirSync(box.path("logs"))];
  assert.equal(files.length, 2);
  for (const { name } of files) {
    assert(Deno.statSync(box.path("logs", name)).size <= MAX_LOG_BYTES);
  }
  using late = new LogReader(path);
  const kept = late.read();
  assert(kept.length > 500);
  assert.deepEqual(kept, written.slice(-kept.length));
});
