import assert from "node:assert/strict";
import { closest } from "../../lib/config/did_you_mean.ts";

Deno.test("slips find their word, and strangers find none", () => {
  const names = ["status", "stop", "web", "hostname", "ignoreGitignore", "-n"];
  for (
    const [typed, wanted] of [
      ["stauts", "status"],
      ["stp", "stop"],
      ["wbe", "web"],
      ["host", "hostname"],
      ["IGNORE_GITIGNORE", "ignoreGitignore"],
      ["api", null],
      ["-x", null],
      ["", null],
    ]
  ) assert.equal(closest(typed!, names), wanted, typed!);
});
