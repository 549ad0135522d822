import { bindLibc } from "./libc.ts";

const SIGINT = 2;

/**
 * Makes SIGINT end the process after two seconds even when no JavaScript can run, as in a call on a
 * dead network file system. Call it before the first listener for SIGINT is added.
 *
 * `alarm` itself becomes the handler: it is passed the signal's number, 2, which it takes for
 * seconds, and SIGALRM is fatal. The runtime's own handler calls the one that it replaces. A worker
 * could keep watch too, but would cost over 20 MB.
 */
export function armInterruptDeadline(): void {
  const { signal, alarm } = bindLibc({
    alarm: { type: "pointer" },
    signal: { parameters: ["i32", "pointer"], result: "pointer" },
  });
  signal(SIGINT, alarm);
}
