import assert from "node:assert/strict";
import { platformOf } from "../../../lib/transport/agent/platform.ts";

function platform(said: Record<string, string>) {
  return platformOf(
    Object.entries(said).map(([word, text]) => ({ word, text })),
    "dev",
  );
}

const linux = { system: "Linux", machine: "x86_64", bits: "64" };

Deno.test("a remote gets its platform's name, and says whether it needs a glibc", () => {
  for (
    const [said, name, unfitLibrary] of [
      [{ ...linux, libc: "glibc 2.27" }, "linux-x64", null],
      [
        { ...linux, machine: "aarch64", loader: "ld-linux-aarch64.so.1" },
        "linux-arm64",
        null,
      ],
      [
        { system: "Darwin", machine: "arm64", ldd: "ldd: not found" },
        "darwin-arm64",
        null,
      ],
      [
        { ...linux, ldd: "musl libc (x86_64)", loader: "ld-linux-x86-64.so.2" },
        "linux-x64",
        "musl libc",
      ],
      [{ ...linux, libc: "glibc 2.17" }, "linux-x64", "glibc 2.17"],
      [{ ...linux, ldd: "ldd (GNU libc) 2.26" }, "linux-x64", "glibc 2.26"],
      [linux, "linux-x64", "no glibc"],
    ]
  ) assert.deepEqual(platform(said), { name, unfitLibrary });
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
  assert.throws(() => platform({ ...linux, bits: "32" }), /32-bit/);
});
