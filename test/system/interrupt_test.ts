import assert from "node:assert/strict";
import { Sandbox } from "../support/mod.ts";

Deno.test("Ctrl-C ends a process that is stuck", async () => {
  await using box = new Sandbox();
  const module = import.meta.resolve("../../lib/system/interrupt.ts");
  const code = `
    (await import(${JSON.stringify(module)})).armInterruptDeadline();
    Deno.addSignalListener("SIGINT", () => {});
    console.log("stuck");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`;
  const stuck = box.start(["eval", code], { program: Deno.execPath() });
  await stuck.waitFor("stuck");
  assert.equal((await stuck.stop("SIGINT")).signal, "SIGALRM");
});
