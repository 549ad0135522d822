import { bindLibc, checked, cPath, lastErrno } from "../system/libc.ts";

// Through the C library: `Deno.open` has no such flags, and `node:fs` takes 35 ms to load and twice as long a call.
const { open, pread, lseek, close } = bindLibc({
  open: { parameters: ["buffer", "i32"], result: "i32" },
  pread: { parameters: ["i32", "buffer", "usize", "i64"], result: "i32" },
  lseek: { parameters: ["i32", "i64", "i32"], result: "i64" },
  close: { parameters: ["i32"], result: "i32" },
});

const [NO_BLOCK, NO_FOLLOW, CLOSE_ON_EXEC] = Deno.build.os === "darwin"
  ? [0x4, 0x100, 0x100_0000]
  : [0x800, Deno.build.arch === "x86_64" ? 0x2_0000 : 0x8000, 0x8_0000];

const [SEEK_DATA, SEEK_HOLE] = Deno.build.os === "darwin" ? [4, 3] : [3, 4];
const ENXIO = 6;

/**
 * A file opened for reading. What was a file a moment ago may now be a pipe or a symlink, so opening
 * never blocks, and follows a link only on request.
 */
export class FileReader implements Disposable {
  readonly #descriptor: number;

  constructor(path: string, follow = false) {
    this.#descriptor = checked(
      open(cPath(path), NO_BLOCK | CLOSE_ON_EXEC | (follow ? 0 : NO_FOLLOW)),
      "open",
    );
  }

  /** Fills `buffer` from `position`, and returns the part that was filled: less only at the end of the file. */
  read(
    buffer: Uint8Array<ArrayBuffer>,
    position: number,
  ): Uint8Array<ArrayBuffer> {
    for (let filled = 0; filled < buffer.length;) {
      const rest = filled === 0 ? buffer : buffer.subarray(filled);
      const count = checked(
        pread(
          this.#descriptor,
          rest,
          BigInt(rest.length),
          BigInt(position + filled),
        ),
        "read",
      );
      if (count === 0) return buffer.subarray(0, filled);
      filled += count;
    }
    return buffer;
  }

  /** Whether a position lies in a hole, and where that hole or that data ends. A file system may know of no holes. */
  extentAt(position: number): { isHole: boolean; end: number } {
    const seek = (what: number): number =>
      Number(lseek(this.#descriptor, BigInt(position), what));
    const data = seek(SEEK_DATA);
    if (data < 0) return { isHole: lastErrno() === ENXIO, end: Infinity };
    if (data > position) return { isHole: true, end: data };
    const hole = seek(SEEK_HOLE);
    return { isHole: false, end: hole > position ? hole : Infinity };
  }

  [Symbol.dispose](): void {
    close(this.#descriptor);
  }
}

/** A small file's first `size` bytes, or all of it when it is shorter. `room` is used if it is large enough. */
export function readWhole(
  path: string,
  size: number,
  follow = false,
  room?: Uint8Array<ArrayBuffer>,
): Uint8Array {
  using file = new FileReader(path, follow);
  return file.read(
    room && room.length >= size ? room.subarray(0, size) : new Uint8Array(size),
    0,
  );
}
