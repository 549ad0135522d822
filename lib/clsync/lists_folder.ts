import { resolve } from "node:path";
import { unlessRefused } from "../system/file_errors.ts";
import { attempt, Errno, Failure } from "./failure.ts";

const LIST_NAME = `\\.clsync-(?:exc)?list\\.${Deno.pid}\\.\\d+`;
const OWN_LIST = new RegExp(`(?:^|/)${LIST_NAME}$`);

/** Whether this process wrote the file. Such files may lie in the watched tree, and must cause no sync. */
export function isListFile(path: string): boolean {
  return OWN_LIST.test(path);
}

/** The folder of list files. One that it had to make it removes again, if it is empty. */
export class ListsFolder {
  readonly path: string;
  readonly #made: boolean;

  /**
   * With no path given it makes a temporary folder. `shared` lets a handler of another user open
   * files in that one, though not list them.
   */
  constructor(given: string, shared: boolean) {
    const info = given ? unlessRefused(() => Deno.statSync(given)) : null;
    this.#made = info === null;
    this.path = attempt(
      "make the folder for list files",
      () => {
        if (given && !info) Deno.mkdirSync(given, { mode: 0o700 });
        if (given) return Deno.realPathSync(`${resolve(given)}/`);
        const path = Deno.makeTempDirSync({ prefix: "clsync-" });
        Deno.chmodSync(path, shared ? 0o711 : 0o700);
        return path;
      },
      `User ${Deno.uid()} must be able to write to ${
        given || Deno.env.get("TMPDIR") || "/tmp"
      }. Or give another --lists-dir.`,
    );
    if ((info?.mode ?? 0) & 0o077) {
      throw new Failure(
        `Others have access to ${this.path}. Run chmod 700 on it, or give --lists-dir another folder.`,
        Errno.EACCES,
      );
    }
  }

  /** A regular expression for the paths that `write` returns. */
  get filePattern(): string {
    return `${RegExp.escape(this.path)}/${LIST_NAME}`;
  }

  /** Writes a new list, and returns its path. */
  write(kind: "list" | "exclist", lines: readonly string[]): string {
    const random = crypto.getRandomValues(new BigUint64Array(1))[0];
    const path = `${this.path}/.clsync-${kind}.${Deno.pid}.${random}`;
    attempt("write a list file", () => {
      const text = lines.length > 0 ? `${lines.join("\n")}\n` : "";
      Deno.writeTextFileSync(path, text, { createNew: true, mode: 0o644 });
    });
    return path;
  }

  /** The handler may have removed it. */
  remove(file: string): void {
    unlessRefused(() => Deno.removeSync(file));
  }

  close(): void {
    if (this.#made) unlessRefused(() => Deno.removeSync(this.path));
  }
}
