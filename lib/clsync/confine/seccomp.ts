import { checked } from "../../system/libc.ts";
import { attempt, Errno } from "../failure.ts";
import { addressOf, kernel } from "./kernel.ts";
import { SYSTEM_CALLS } from "./system_calls.ts";

const MACHINES = {
  x86_64: { column: 0, audit: 0xc000_003e, seccomp: 317n },
  aarch64: { column: 1, audit: 0xc000_00b7, seccomp: 277n },
} as const;

/** A classic BPF instruction: its code, how many to skip if true and if false, and its operand. */
type Instruction = [number, number, number, number];
const Op = { load: 0x20, equal: 0x15, atLeast: 0x35, anyBit: 0x45, end: 6 };
/** Where `struct seccomp_data` has them; of an argument, the low half. */
const At = { call: 0, machine: 4, argument: (index: number) => 16 + 8 * index };

const load = (at: number): Instruction => [Op.load, 0, 0, at];
const ALLOW: Instruction = [Op.end, 0, 0, 0x7fff_0000];
const KILL: Instruction = [Op.end, 0, 0, 0x8000_0000];
const DENY: Instruction = [Op.end, 0, 0, 0x5_0000 | Errno.EPERM];
const UNKNOWN: Instruction = [Op.end, 0, 0, 0x5_0000 | Errno.ENOSYS];

/** From this number on, the C library falls back to an older call if it is told that there is none. */
const FIRST_RECENT_CALL = 424;
const CLONE_THREAD = 0x1_0000;
const PROT_EXEC = 4;
const [TCGETS, FIONBIO] = [0x5401, 0x5421];
const [PR_SET_NAME, PR_SET_VMA] = [15, 0x5356_4d41];

function onlyWith(argument: number, ...values: number[]): Instruction[] {
  return [
    load(At.argument(argument)),
    ...values.flatMap((value): Instruction[] => [
      [Op.equal, 0, 1, value],
      ALLOW,
    ]),
    DENY,
  ];
}

function byBit(
  argument: number,
  bit: number,
  ifSet: Instruction,
  ifClear: Instruction,
): Instruction[] {
  return [load(At.argument(argument)), [Op.anyBit, 0, 1, bit], ifSet, ifClear];
}

/** The filter for the process with this id. */
export function filterProgram(
  machine: keyof typeof MACHINES,
  pid: number,
  permitsMprotect: boolean,
): Instruction[] {
  const { column, audit } = MACHINES[machine];
  // V8 grows its heap by mprotect, so only making memory executable can be forbidden.
  const protect = permitsMprotect ? [ALLOW] : byBit(2, PROT_EXEC, DENY, ALLOW);
  const conditions: Record<string, Instruction[] | undefined> = {
    clone: byBit(0, CLONE_THREAD, ALLOW, DENY),
    ioctl: onlyWith(1, TCGETS, FIONBIO),
    prctl: onlyWith(0, PR_SET_NAME, PR_SET_VMA),
    tgkill: onlyWith(0, pid),
    mprotect: protect,
    pkey_mprotect: protect,
  };
  return [
    load(At.machine),
    [Op.equal, 1, 0, audit],
    KILL,
    load(At.call),
    ...Object.entries(SYSTEM_CALLS).flatMap(
      ([name, numbers]): Instruction[] => {
        const number = numbers[column];
        const verdict = conditions[name] ?? [ALLOW];
        if (number === null) return [];
        return [[Op.equal, 0, verdict.length, number], ...verdict];
      },
    ),
    [Op.atLeast, 0, 1, FIRST_RECENT_CALL],
    UNKNOWN,
    DENY,
  ];
}

const SET_FILTER = 1;
const ALL_THREADS = 1;

/** Filters the system calls of every thread, for good. Binding a C function may fail from here on. */
export function filterSystemCalls(permitsMprotect: boolean): void {
  const { arch } = Deno.build;
  const program = filterProgram(arch, Deno.pid, permitsMprotect);
  const words = Uint32Array.from(
    program.flatMap(([op, yes, no, value]) => [
      op | yes << 16 | no << 24,
      value,
    ]),
  );
  const header = BigUint64Array.of(BigInt(program.length), addressOf(words));
  attempt("install the seccomp filter", () => {
    const thread = checked(
      kernel().seccomp(MACHINES[arch].seccomp, SET_FILTER, ALL_THREADS, header),
      "seccomp",
    );
    if (thread !== 0) throw new Error(`thread ${thread} has another filter`);
  }, "Use a kernel that has seccomp filters, and no emulator.");
}
