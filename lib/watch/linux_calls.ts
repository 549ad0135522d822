import { bindLibc } from "../system/libc.ts";

export const CLOSE_ON_EXEC = 0x80000;
/** O_CLOEXEC and O_NONBLOCK, which have the same values on x64 and arm64. */
export const QUIET_DESCRIPTOR = CLOSE_ON_EXEC | 0x800;

const SYMBOLS = {
  inotify_init1: { parameters: ["i32"], result: "i32" },
  inotify_add_watch: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  inotify_rm_watch: { parameters: ["i32", "i32"], result: "i32" },
  eventfd: { parameters: ["u32", "i32"], result: "i32" },
  eventfd_read: { parameters: ["i32", "buffer"], result: "i32" },
  eventfd_write: { parameters: ["i32", "u64"], result: "i32" },
  poll: {
    parameters: ["buffer", "usize", "i32"],
    result: "i32",
    nonblocking: true,
  },
  read: { parameters: ["i32", "buffer", "usize"], result: "isize" },
  dup3: { parameters: ["i32", "i32", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

type Calls = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];
let calls: Calls | undefined;

/** The system calls that watching needs on Linux, bound at first use. */
export function linux(): Calls {
  return calls ??= bindLibc(SYMBOLS);
}
