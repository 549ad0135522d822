import { bindLibc, checked } from "../../system/libc.ts";

const SYMBOLS = {
  bpf: {
    name: "syscall",
    parameters: ["i64", "i32", "buffer", "u32"],
    result: "i32",
  },
  capget: { parameters: ["buffer", "buffer"], result: "i32" },
  capset: { parameters: ["buffer", "buffer"], result: "i32" },
  chroot: { parameters: ["buffer"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  execv: { parameters: ["buffer", "buffer"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  mount: {
    parameters: ["buffer", "buffer", "buffer", "u64", "buffer"],
    result: "i32",
  },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  pivot_root: { parameters: ["buffer", "buffer"], result: "i32" },
  prctl: { parameters: ["i32", "u64", "u64", "u64", "u64"], result: "i32" },
  seccomp: {
    name: "syscall",
    parameters: ["i64", "u32", "u32", "buffer"],
    result: "i32",
  },
  setgid: { parameters: ["u32"], result: "i32" },
  setgroups: { parameters: ["usize", "buffer"], result: "i32" },
  setuid: { parameters: ["u32"], result: "i32" },
  shutdown: { parameters: ["i32", "i32"], result: "i32" },
  socketpair: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  statvfs: { parameters: ["buffer", "buffer"], result: "i32" },
  umount2: { parameters: ["buffer", "i32"], result: "i32" },
  unshare: { parameters: ["i32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
} as const;

type Calls = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];
let calls: Calls | undefined;

/** The system calls that confinement needs, bound at first use. */
export function kernel(): Calls {
  return calls ??= bindLibc(SYMBOLS);
}

const FLAGS = { dumpable: 4, keepCapabilities: 8, noNewPrivileges: 38 };

/** Sets a flag of prctl. All but `dumpable` belong to the calling thread. */
export function setFlag(flag: keyof typeof FLAGS, on: boolean): void {
  checked(kernel().prctl(FLAGS[flag], BigInt(on), 0n, 0n, 0n), "prctl");
}

/** Where C code finds these bytes, for as long as they are reachable. */
export function addressOf(bytes: BufferSource): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes));
}
