import { bindLibc, cPath, lastErrno } from "../system/libc.ts";

/** O_RDONLY | O_NONBLOCK | O_CLOEXEC */
const OPEN_TO_READ = 0x800 | 0x8_0000;
const [F_SETSIG, F_SETLEASE, F_RDLCK] = [10, 1024, 0];
const SIGURG = 23;
const EAGAIN = 11;

const libc = Deno.build.os !== "linux" ? null : bindLibc({
  open: { parameters: ["buffer", "i32"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
});

/**
 * Whether some process has a file open for writing, which is when the kernel refuses a lease to read it. Null where
 * it cannot be asked: off Linux, and of another user's file. Network file systems refuse for reasons of their own.
 */
export function hasWriter(file: string): boolean | null {
  const descriptor = libc?.open(cPath(file), OPEN_TO_READ) ?? -1;
  if (!libc || descriptor < 0) return null;
  // Should someone open the file during the lease, the default signal would end this process.
  const isGranted = libc.fcntl(descriptor, F_SETSIG, SIGURG) === 0 &&
    libc.fcntl(descriptor, F_SETLEASE, F_RDLCK) === 0;
  const answer = isGranted ? false : lastErrno() === EAGAIN || null;
  libc.close(descriptor);
  return answer;
}
