import assert from "node:assert/strict";
import { errorCode } from "../../lib/system/errors.ts";

Deno.test("a signal to a process that has gone fails with a code", async () => {
  const child = new Deno.Command("true").spawn();
  await child.status;
  assert.throws(
    () => Deno.kill(child.pid, "SIGCONT"),
    (error) => errorCode(error) === "ESRCH",
  );
});
