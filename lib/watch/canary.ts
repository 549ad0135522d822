import { unlessRefused } from "../system/file_errors.ts";

/** A file of our own that can be made to cause an event, to learn whether events still flow. */
export interface Canary {
  readonly path: string;
  sing(): void;
  close(): void;
}

/**
 * On Linux, closing this thread's name file after opening it for writing is an event that writes
 * nothing and leaves nothing behind. Elsewhere a temporary file is touched.
 */
export function createCanary(): Canary {
  if (Deno.build.os === "linux") {
    const path = Deno.realPathSync("/proc/thread-self/comm");
    // Held open, or the kernel could drop the inode that is watched and make another.
    const held = Deno.openSync(path);
    return {
      path,
      sing: () =>
        unlessRefused(() => Deno.openSync(path, { write: true }).close()),
      close: () => held.close(),
    };
  }
  const path = Deno.realPathSync(Deno.makeTempFileSync({ prefix: "sicksync" }));
  return {
    path,
    sing: () =>
      unlessRefused(() => Deno.writeFileSync(path, new Uint8Array(1))),
    close: () => unlessRefused(() => Deno.removeSync(path)),
  };
}
