import { Buffer } from "node:buffer";
import { checked, lastErrno } from "../system/libc.ts";
import { CLOSE_ON_EXEC, linux } from "../watch/linux_calls.ts";
import { whenReadable } from "../watch/readable.ts";
import { kernel } from "./confine/kernel.ts";
import { Errno } from "./failure.ts";

const [UNIX, STREAM] = [1, 1];
const SET_DESCRIPTOR_FLAGS = 2;
const NO_MORE_WRITES = 1;
/** More than the kernel lets a command line hold. */
const MOST_MESSAGE_BYTES = 16 << 20;

/** One end of a socket pair that carries lines of JSON. The standard streams stay free for handlers. */
export class Channel {
  #unread = Buffer.alloc(0);

  /** Takes a descriptor over. Programs that this process starts do not get it. */
  constructor(readonly descriptor: number) {
    this.#setCloseOnExec(true);
  }

  /** Calls `start` to start a process, which inherits the other end by the given number. */
  static to<T>(start: (descriptor: number) => T): [Channel, T] {
    const ends = new Int32Array(2);
    checked(
      kernel().socketpair(UNIX, STREAM | CLOSE_ON_EXEC, 0, ends),
      "socketpair",
    );
    try {
      return [new Channel(ends[0]), start(new Channel(ends[1]).handOver())];
    } finally {
      kernel().close(ends[1]);
    }
  }

  /** Leaves the descriptor open for the next program, and returns its number. */
  handOver(): number {
    this.#setCloseOnExec(false);
    return this.descriptor;
  }

  /** If the other process has gone, the message is dropped; `receive` tells of that. */
  send(message: unknown): void {
    let rest = new TextEncoder().encode(`${JSON.stringify(message)}\n`);
    while (rest.length > 0) {
      const count = kernel().write(this.descriptor, rest, BigInt(rest.length));
      if (count >= 0) rest = rest.subarray(count);
      else if (lastErrno() !== Errno.EINTR) return;
    }
  }

  /** The next message; undefined once the other end is closed. One call at a time. */
  async receive(): Promise<unknown> {
    let end: number;
    while ((end = this.#unread.indexOf("\n")) < 0) {
      if (this.#unread.length > MOST_MESSAGE_BYTES) {
        throw new Error("a message is too long");
      }
      await new Promise<void>((ready) => whenReadable(this.descriptor, ready));
      const chunk = new Uint8Array(64 << 10);
      const count = linux().read(this.descriptor, chunk, BigInt(chunk.length));
      if (count <= 0) return undefined;
      this.#unread = Buffer.concat([
        this.#unread,
        chunk.subarray(0, Number(count)),
      ]);
    }
    const line = this.#unread.toString("utf8", 0, end);
    this.#unread = this.#unread.subarray(end + 1);
    return JSON.parse(line);
  }

  /** Tells the other end that nothing more will come. */
  finish(): void {
    kernel().shutdown(this.descriptor, NO_MORE_WRITES);
  }

  #setCloseOnExec(on: boolean): void {
    checked(
      kernel().fcntl(this.descriptor, SET_DESCRIPTOR_FLAGS, Number(on)),
      "fcntl",
    );
  }
}
