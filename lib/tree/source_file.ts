import { closeSync, constants, openSync, readSync } from "node:fs";

/**
 * A file opened for reading. What was a file a moment ago may now be a pipe or a symlink, so opening
 * never blocks, and follows a link only on request.
 */
export class SourceFile implements Disposable {
  readonly #descriptor: number;

  constructor(path: string, follow = false) {
    const flags = constants.O_RDONLY | constants.O_NONBLOCK;
    this.#descriptor = openSync(
      path,
      follow ? flags : flags | constants.O_NOFOLLOW,
    );
  }

  /** Fills `buffer` from `position`, and returns the part that was filled: less only at the end of the file. */
  read(buffer: Uint8Array, position: number): Uint8Array {
    let filled = 0;
    while (filled < buffer.length) {
      const count = readSync(
        this.#descriptor,
        buffer,
        filled,
        buffer.length - filled,
        position + filled,
      );
      if (count === 0) return buffer.subarray(0, filled);
      filled += count;
    }
    return buffer;
  }

  [Symbol.dispose](): void {
    closeSync(this.#descriptor);
  }
}

/** A small file's first `size` bytes, or all of it when it is shorter. */
export function readWhole(
  path: string,
  size: number,
  follow = false,
): Uint8Array {
  using file = new SourceFile(path, follow);
  return file.read(new Uint8Array(size), 0);
}
