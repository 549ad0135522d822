import { bindLibc } from "./libc.ts";

const TCSADRAIN = 1;

/**
 * Makes the terminal on standard input pass every byte through untouched, in both directions, until the result is
 * disposed of or the process exits. `Deno.stdin.setRaw` would leave the output translated.
 */
export function makeTerminalRaw(): Disposable {
  const { tcgetattr, tcsetattr, cfmakeraw } = bindLibc({
    tcgetattr: { parameters: ["i32", "buffer"], result: "i32" },
    tcsetattr: { parameters: ["i32", "i32", "buffer"], result: "i32" },
    cfmakeraw: { parameters: ["buffer"], result: "void" },
  });
  // Larger than `struct termios` on any system.
  const saved = new Uint8Array(256);
  if (tcgetattr(0, saved) !== 0) return { [Symbol.dispose](): void {} };
  const raw = saved.slice();
  cfmakeraw(raw);
  tcsetattr(0, TCSADRAIN, raw);
  const restore = (): void => {
    removeEventListener("unload", restore);
    tcsetattr(0, TCSADRAIN, saved);
  };
  addEventListener("unload", restore);
  return { [Symbol.dispose]: restore };
}
