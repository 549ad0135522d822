import { bindLibc, checked, lastErrno } from "../system/libc.ts";
import { sleep } from "../system/condition.ts";
import { QUIET_DESCRIPTOR } from "../watch/linux_calls.ts";
import { stopWaiting, whenReadable } from "../watch/readable.ts";

/** O_RDWR | O_NOCTTY */
const OPEN_MASTER = 0x2 | 0x100;
const TIOCSWINSZ = 0x5414n;
const EAGAIN = 11;
/** The terminal's input is full only while its program reads none. */
const FULL_POLL_MS = 5;

const libc = bindLibc({
  posix_openpt: { parameters: ["i32"], result: "i32" },
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname: { parameters: ["i32"], result: "pointer" },
  ioctl: { parameters: ["i32", "u64", "buffer"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
});

/** A pseudo-terminal, from the side that drives it. Linux only. */
export class Terminal implements Disposable {
  /** The device for a program to open. */
  readonly path: string;
  readonly #master: number;
  #isClosed = false;
  #wake: (() => void) | null = null;

  constructor() {
    this.#master = checked(
      libc.posix_openpt(OPEN_MASTER | QUIET_DESCRIPTOR),
      "posix_openpt",
    );
    const name = libc.unlockpt(this.#master) === 0 &&
      libc.ptsname(this.#master);
    if (!name) {
      libc.close(this.#master);
      throw new Error(
        "no terminal can be had. Redirect the input, as with </dev/null",
      );
    }
    this.path = Deno.UnsafePointerView.getCString(name);
  }

  resize({ rows, columns }: { rows: number; columns: number }): void {
    if (!this.#isClosed) {
      libc.ioctl(this.#master, TIOCSWINSZ, Uint16Array.of(rows, columns, 0, 0));
    }
  }

  /** What programs write, until none has the terminal open or it is closed. */
  async *output(): AsyncGenerator<Uint8Array> {
    const buffer = new Uint8Array(64 << 10);
    while (!this.#isClosed) {
      const count = libc.read(this.#master, buffer, BigInt(buffer.length));
      if (count > 0) yield buffer.slice(0, count);
      else if (count === 0 || lastErrno() !== EAGAIN) return;
      else {
        await new Promise<void>((wake) =>
          whenReadable(this.#master, this.#wake = wake)
        );
      }
    }
  }

  async write(data: Uint8Array): Promise<void> {
    for (let rest = new Uint8Array(data); rest.length > 0 && !this.#isClosed;) {
      const count = libc.write(this.#master, rest, BigInt(rest.length));
      if (count >= 0) rest = rest.subarray(count);
      else if (lastErrno() === EAGAIN) await sleep(FULL_POLL_MS);
      else return;
    }
  }

  /** Hangs up on whatever still uses it. */
  [Symbol.dispose](): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    stopWaiting(this.#master);
    libc.close(this.#master);
    this.#wake?.();
  }
}
