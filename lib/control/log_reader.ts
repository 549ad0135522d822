import { isMissing } from "../system/errors.ts";
import { statOf } from "../tree/stat.ts";
import { olderLogPath } from "./log_file.ts";

function openIfThere(path: string): Deno.FsFile | null {
  try {
    return Deno.openSync(path);
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
}

/** Reads a log from its oldest kept line on, and follows it when the full file is set aside. */
export class LogReader {
  readonly #decoder = new TextDecoder();
  readonly #buffer = new Uint8Array(64 * 1024);
  #file: Deno.FsFile | null = null;
  #partial = "";

  constructor(private readonly path: string) {}

  /** The whole lines that have been added since the last call. */
  read(): string[] {
    const paths = [olderLogPath(this.path), this.path];
    const inode = this.#file?.statSync().ino;
    const place = paths.findIndex((path) =>
      inode !== undefined && statOf(path)?.ino === inode
    );
    let text = this.#partial + this.#readOn();
    for (const path of paths.slice(place + 1)) {
      const next = openIfThere(path);
      if (!next) continue;
      this.#file?.close();
      this.#file = next;
      text += this.#readOn();
    }
    const lines = text.split("\n");
    this.#partial = lines.pop() ?? "";
    return lines;
  }

  [Symbol.dispose](): void {
    this.#file?.close();
  }

  #readOn(): string {
    let text = "";
    for (let count; (count = this.#file?.readSync(this.#buffer));) {
      const bytes = this.#buffer.subarray(0, count);
      text += this.#decoder.decode(bytes, { stream: true });
    }
    return text;
  }
}
