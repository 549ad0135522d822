import { errorCode } from "../system/errors.ts";
import { bindLibc, checked, cPath, cString } from "../system/libc.ts";
import { parentOf } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import { renameIfFree } from "./native_rename.ts";

const AT_FDCWD = -100;
const AT_SYMLINK_FOLLOW = 0x400;
/** O_TMPFILE | O_WRONLY | O_CLOEXEC */
const UNNAMED = 0x40_0000 | (Deno.build.arch === "x86_64" ? 0x1_0000 : 0x4000) |
  0x1 | 0x8_0000;

// A file with no name is reached through /proc.
const libc = Deno.build.os !== "linux" || !statOf("/proc/self/fd")
  ? null
  : bindLibc({
    open: { parameters: ["buffer", "i32", "u32"], result: "i32" },
    linkat: {
      parameters: ["i32", "buffer", "i32", "buffer", "i32"],
      result: "i32",
    },
    close: { parameters: ["i32"], result: "i32" },
  });

function link(from: string, to: string): number {
  return libc?.linkat(
    AT_FDCWD,
    cString(from),
    AT_FDCWD,
    cPath(to),
    AT_SYMLINK_FOLLOW,
  ) ?? -1;
}

/**
 * A file or link on its way into a folder, out of sight of that folder's watchers where the system allows.
 * Disposing of it removes it, unless it has been put in place.
 */
export class Draft implements Disposable {
  /** Where it can be written to and changed. */
  path: string;
  /** While it has no name. */
  #descriptor: number | null = null;
  #inode: number | undefined;

  /** For something that the caller makes, or has made, at a temporary name. */
  constructor(private readonly beside: string) {
    this.path = beside;
  }

  /**
   * An empty file. It is born in the folder of `beside`, with no name, and so gets the group, default ACL and
   * security label that a new file there would. Then it is named `staged`, if that is on the same file system.
   * Where files cannot be made without a name, it is simply made as `beside`.
   */
  static file(beside: string, staged: string): Draft {
    const draft = new Draft(beside);
    const descriptor =
      libc?.open(cPath(parentOf(beside) || "/"), UNNAMED, 0o600) ?? -1;
    if (descriptor < 0) {
      Deno.openSync(beside, { write: true, createNew: true, mode: 0o600 })
        .close();
      return draft;
    }
    draft.#descriptor = descriptor;
    draft.path = `/proc/self/fd/${descriptor}`;
    if (link(draft.path, staged) === 0) draft.#takeName(staged);
    return draft;
  }

  #takeName(path: string): void {
    if (this.#descriptor !== null) libc?.close(this.#descriptor);
    this.#descriptor = null;
    this.path = path;
  }

  /** A name from which it can be renamed into its folder. */
  name(): string {
    if (this.#descriptor !== null) {
      checked(link(this.path, this.beside), "link");
      this.#takeName(this.beside);
    }
    this.#inode = statOf(this.path)?.ino;
    return this.path;
  }

  /** Puts it in place unless the name is taken, and returns whether it did. */
  placeIfFree(target: string): boolean {
    if (this.#descriptor === null) return renameIfFree(this.path, target);
    try {
      checked(link(this.path, target), "link");
      return true;
    } catch (error) {
      if (errorCode(error) === "EEXIST") return false;
      throw error;
    }
  }

  [Symbol.dispose](): void {
    if (this.#descriptor !== null) return void libc?.close(this.#descriptor);
    // After a swap, the name may hold what was displaced.
    const left = statOf(this.path);
    if (left && left.ino === (this.#inode ?? left.ino)) {
      Deno.removeSync(this.path);
    }
  }
}
