import { bindLibc } from "./libc.ts";

const SIGUSR1 = Deno.build.os === "darwin" ? 30 : 10;

/**
 * Makes SIGUSR1 do nothing. The runtime would answer it, listener or not, by opening a debugger on
 * a loopback port, through which any user of the machine could run code as this one.
 */
export function disarmDebugger(): void {
  const { signal, getpid } = bindLibc({
    signal: { parameters: ["i32", "pointer"], result: "pointer" },
    getpid: { type: "pointer" },
  });
  // The runtime installs its handler only once, so it is made to do that first.
  Deno.addSignalListener("SIGUSR1", () => {});
  // A harmless function, since child processes would inherit an order to ignore the signal.
  signal(SIGUSR1, getpid);
}
