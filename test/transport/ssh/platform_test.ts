import assert from "node:assert/strict";
import { platformOf } from "../../../lib/transport/ssh/platform.ts";

function platform(said: Record<string, string>) {
  return platformOf(
    Object.entries(said).map(([word, text]) => ({ word, text })),
    "dev",
  );
}

const linux = { system: "Linux", machine: "x86_64", bits: "64" };

Deno.test("supported remotes get their platform's name", () => {
  assert.equal(platform({ ...linux, libc: "glibc 2.27" }), "linux-x64");
  assert.equal(platform({ ...linux, machine: "aarch64" }), "linux-arm64");
  assert.equal(
    platform({ system: "Darwin", machine: "arm64", ldd: "ldd: not found" }),
    "darwin-arm64",
  );
});

Deno.test("the refusal names what the remote runs", () => {
  assert.throws(
    () => platform({ ...linux, machine: "riscv64" }),
    /Linux riscv64/,
  );
  assert.throws(
    () => platform({ system: "FreeBSD", machine: "amd64" }),
    /FreeBSD amd64/,
  );
  assert.throws(
    () => platform({ ...linux, ldd: "musl libc (x86_64)" }),
    /musl/,
  );
  assert.throws(() => platform({ ...linux, bits: "32" }), /32-bit/);
  assert.throws(
    () => platform({ ...linux, libc: "glibc 2.17" }),
    /glibc 2\.17/,
  );
  assert.throws(
    () => platform({ ...linux, ldd: "ldd (GNU libc) 2.26" }),
    /glibc 2\.26/,
  );
});
