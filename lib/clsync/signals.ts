import { describeError } from "../system/errors.ts";
import type { Controls } from "./controls.ts";
import { Failure } from "./failure.ts";
import type { Values } from "./values.ts";

/** By their numbers on Linux. The others cannot be caught, or are the runtime's own. */
const CATCHABLE: Record<number, Deno.Signal> = {
  1: "SIGHUP",
  2: "SIGINT",
  3: "SIGQUIT",
  5: "SIGTRAP",
  6: "SIGABRT",
  12: "SIGUSR2",
  14: "SIGALRM",
  15: "SIGTERM",
  16: "SIGSTKFLT",
  18: "SIGCONT",
  20: "SIGTSTP",
  21: "SIGTTIN",
  22: "SIGTTOU",
  23: "SIGURG",
  24: "SIGXCPU",
  25: "SIGXFSZ",
  26: "SIGVTALRM",
  27: "SIGPROF",
  28: "SIGWINCH",
  29: "SIGIO",
  30: "SIGPWR",
  31: "SIGSYS",
};

/** The block that each signal of `--custom-signals` applies. */
export function customSignals(values: Values): Map<Deno.Signal, string> {
  const blocks = new Map<Deno.Signal, string>();
  for (const item of values.list("custom-signals")) {
    const [, number, block] = /^(\d+):(.+)$/.exec(item) ?? [];
    const signal = CATCHABLE[Number(number)];
    if (item === "0") blocks.clear();
    else if (signal) blocks.set(signal, block);
    else {
      throw new Failure(
        `--custom-signals takes signal:block, not "${item}". The signals are ${
          Object.keys(CATCHABLE).join(", ")
        }.`,
      );
    }
  }
  return blocks;
}

/** Gives the signals their meanings in clsync. */
export function listenForSignals(
  controls: Controls,
  custom: Map<Deno.Signal, string>,
): void {
  const { instance, service } = controls;
  const actions = new Map<Deno.Signal, () => void>([
    ["SIGHUP", () => service.reloadRules()],
    ["SIGINT", () => instance.halt("SIGINT")],
    ["SIGQUIT", () => service.quit()],
    ["SIGUSR2", () => service.resync()],
    ["SIGTERM", () => instance.halt("SIGTERM")],
    ["SIGSTKFLT", () => instance.wakeUp.notify()],
    ["SIGIO", () => controls.dump()],
  ]);
  for (const [signal, block] of custom) {
    actions.set(signal, () => controls.applyBlock(block));
  }
  for (const [signal, action] of actions) {
    Deno.addSignalListener(signal, () => {
      try {
        action();
      } catch (error) {
        instance.log.write("Error", describeError(error));
      }
    });
  }
}
