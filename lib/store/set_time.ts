import { bindLibc, checked, cPath } from "../system/libc.ts";

const signature = { parameters: ["buffer", "buffer"], result: "i32" } as const;
const { utimes, lutimes } = bindLibc({ utimes: signature, lutimes: signature });

/** Sets the time of a file, or of a symlink itself, to the microsecond. `Deno.utime` can do neither. */
export function setTime(
  path: string,
  kind: "file" | "link",
  mtime: number,
): void {
  const timeval = (ms: number): bigint[] => {
    const seconds = Math.floor(ms / 1000);
    return [BigInt(seconds), BigInt(Math.floor((ms - seconds * 1000) * 1000))];
  };
  const times = BigInt64Array.of(...timeval(Date.now()), ...timeval(mtime));
  checked((kind === "link" ? lutimes : utimes)(cPath(path), times), "utime");
}
