import { bindLibc, checked, cPath } from "../system/libc.ts";

const { lutimes } = bindLibc({
  lutimes: { parameters: ["buffer", "buffer"], result: "i32" },
});

/** Sets the times of a symlink itself, which `Deno.utime` cannot. */
export function setLinkTime(path: string, mtime: number): void {
  const seconds = Math.floor(mtime / 1000);
  const time = [BigInt(seconds), BigInt((mtime - seconds * 1000) * 1000)];
  checked(lutimes(cPath(path), BigInt64Array.of(...time, ...time)), "lutimes");
}
