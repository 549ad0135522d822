import assert from "node:assert/strict";
import { filterProgram } from "../../lib/clsync/confine/seccomp.ts";
import { SYSTEM_CALLS } from "../../lib/clsync/confine/system_calls.ts";
import { Sandbox, testNeeding } from "../support/mod.ts";

const MACHINES = {
  x86_64: { audit: 0xc000003e, header: "asm/unistd_64.h" },
  aarch64: { audit: 0xc00000b7, header: "asm-generic/unistd.h" },
};
const [ALLOW, EPERM, ENOSYS, KILL] = [0x7fff0000, 0x50001, 0x50026, 0x80000000];

/** Runs a filter as the kernel does. No emulator has seccomp, so only this can try another machine's. */
function verdict(
  program,
  audit: number,
  call: number,
  args: number[] = [],
): number {
  const data = { 0: call, 4: audit, 16: args[0], 24: args[1], 32: args[2] };
  for (let at = 0, value = 0;; at++) {
    const [op, yes, no, operand] = program[at];
    if (op === 6) return operand;
    if (op === 0x20) value = data[operand] ?? 0;
    else {at += ({
          0x15: value === operand,
          0x35: value >= operand,
          0x45: value & operand,
        })[op]
        ? yes
        : no;}
  }
}

for (const [machine, { audit, header }] of Object.entries(MACHINES)) {
  testNeeding(
    ["linux-x64", "gcc"],
    `the filter for ${machine} allows the named calls of the kernel's headers, and no others`,
    async () => {
      await using box = new Sandbox({ seeded: false });
      const include =
        `#define __ARCH_WANT_NEW_STAT\n#define __ARCH_WANT_SYS_CLONE3\n#include <${header}>\n`;
      const expand = async (flag: string, text: string) =>
        (await box.ok(["-E", flag, "-"], {
          program: "gcc",
          input: include + text,
        })).stdout;
      const names = [
        ...(await expand("-dM", "")).matchAll(/define __NR_(\w+)/g),
      ].map((match) => match[1]);
      const numbers = (await expand(
        "-P",
        names.map((name) => `__NR_${name};`).join(""),
      )).split(";").map(Number);
      const program = filterProgram(machine, 77, false);
      const call = (name: string, ...args: number[]) =>
        verdict(program, audit, numbers[names.indexOf(name)], args);

      const allowedWith = {
        clone: [0x10000],
        ioctl: [0, 0x5401],
        prctl: [15],
        tgkill: [77],
      };
      assert(names.length > 250);
      assert.deepEqual(
        names.filter((name) => call(name, ...allowedWith[name] ?? []) === ALLOW)
          .sort(),
        Object.keys(SYSTEM_CALLS).filter((name) => names.includes(name)).sort(),
      );
      assert.deepEqual(
        [
          call("clone", 17),
          call("ioctl", 0, 0x5412),
          call("prctl", 4),
          call("tgkill", 1),
          call("mprotect", 0, 0, 5),
          call("execve"),
        ],
        Array(6).fill(EPERM),
      );
      assert.equal(call("clone3"), ENOSYS);
      assert.equal(verdict(program, audit, 0x40000000), ENOSYS);
      assert.equal(verdict(program, 0x40000003, 0), KILL);
    },
  );
}
