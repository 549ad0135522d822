import { linux, QUIET_DESCRIPTOR } from "./linux_calls.ts";
import { checked } from "../system/libc.ts";

const POLLIN = 1;

const waiting = new Map<number, () => void>();
let interrupt = -1;
let state: "idle" | "asleep" | "calling" = "idle";

/**
 * Calls back once, when the descriptor has something to read. All waits share one sleeping thread,
 * since the runtime has only a few to lend. A wait keeps the process alive. Linux only.
 */
export function whenReadable(descriptor: number, callback: () => void): void {
  if (interrupt === -1) {
    interrupt = checked(linux().eventfd(0, QUIET_DESCRIPTOR), "eventfd");
  }
  waiting.set(descriptor, callback);
  if (state === "idle") serve();
  else if (state === "asleep") linux().eventfd_write(interrupt, 1n);
}

/** Gives up the wait for a descriptor, before it is closed. */
export function stopWaiting(descriptor: number): void {
  if (waiting.delete(descriptor)) linux().eventfd_write(interrupt, 1n);
}

async function serve(): Promise<void> {
  while (waiting.size > 0) {
    const descriptors = [interrupt, ...waiting.keys()];
    // A struct pollfd is the descriptor, then 16 bits asked for and 16 bits answered.
    const table = new Int32Array(descriptors.flatMap((fd) => [fd, POLLIN]));
    state = "asleep";
    await linux().poll(table, BigInt(descriptors.length), -1);
    state = "calling";
    descriptors.forEach((descriptor, index) => {
      if (table[index * 2 + 1] === POLLIN) return;
      if (descriptor === interrupt) {
        linux().eventfd_read(interrupt, new BigUint64Array(1));
      }
      const callback = waiting.get(descriptor);
      waiting.delete(descriptor);
      callback?.();
    });
  }
  state = "idle";
}
