import { isUtf8 } from "node:buffer";
import { errorCode } from "../system/errors.ts";
import { checked, cString } from "../system/libc.ts";
import { childOf } from "../tree/paths.ts";
import { linux, QUIET_DESCRIPTOR } from "./linux_calls.ts";
import { Mask } from "./mask.ts";
import type { Hint } from "./monitor.ts";
import { mayHaveWriter } from "./interpret.ts";
import { stopWaiting, whenReadable } from "./readable.ts";

const ONLY_FOLDERS = 0x0100_0000;
const NOT_AFTER_UNLINK = 0x0400_0000;
const WATCHED = Mask.modify | Mask.attrib | Mask.closeWrite | Mask.movedFrom |
  Mask.movedTo | Mask.create | Mask.delete | Mask.deleteSelf | Mask.moveSelf |
  ONLY_FOLDERS | NOT_AFTER_UNLINK;
const HEADER_BYTES = 16;
/** After this many reads with no pause between them, events are fetched in lots: waking for each costs far more. */
const STREAM_READS = 16;
const STREAM_PAUSE_MS = 4;

const buffer = new Uint8Array(64 * 1024);
const view = new DataView(buffer.buffer);
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export interface InotifyListener {
  /** `self` marks an event that a watched folder reports of itself, as opposed to a name in it. */
  changed(path: string, hint: Hint, mask: number, self: boolean): void;
  /** The kernel's queue overflowed, or a name that is not UTF-8 came or went. */
  lost(why: "overflow" | "bad name"): void;
}

/** One inotify instance, with a watch for each folder that it is given. Linux only. */
export class Inotify {
  readonly #descriptor: number;
  readonly #watchOf = new Map<string, number>();
  /** Several paths share a watch while a folder is renamed, or when links lead to it. */
  readonly #foldersOf = new Map<number, string[]>();
  #streak = 0;
  #pause: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  /** Throws EMFILE when the user has no instance left. */
  constructor(
    private readonly root: string,
    private readonly listener: InotifyListener,
  ) {
    this.#descriptor = checked(
      linux().inotify_init1(QUIET_DESCRIPTOR),
      "inotify_init1",
    );
    this.#wait();
  }

  /** How many folders are watched. */
  get size(): number {
    return this.#watchOf.size;
  }

  folders(): string[] {
    return [...this.#watchOf.keys()];
  }

  /**
   * Watches whichever folder now has this path. One that is gone or unreadable is left for the scan
   * to report. Throws ENOSPC when the user has no watch left.
   */
  add(folder: string): void {
    let watch: number;
    try {
      const path = cString(`${this.root}/${folder}`);
      watch = checked(
        linux().inotify_add_watch(this.#descriptor, path, WATCHED),
        "inotify_add_watch",
      );
    } catch (error) {
      const code = errorCode(error);
      if (code === "ENOSPC" || code === "ENOMEM") throw error;
      return this.remove(folder);
    }
    if (this.#watchOf.get(folder) === watch) return;
    this.remove(folder);
    this.#watchOf.set(folder, watch);
    this.#foldersOf.set(watch, [...this.#foldersOf.get(watch) ?? [], folder]);
  }

  remove(folder: string): void {
    const watch = this.#watchOf.get(folder);
    if (watch === undefined) return;
    this.#watchOf.delete(folder);
    const others = this.#foldersOf.get(watch)?.filter((f) => f !== folder);
    if (others?.length) {
      this.#foldersOf.set(watch, others);
    } else {
      this.#foldersOf.delete(watch);
      linux().inotify_rm_watch(this.#descriptor, watch);
    }
  }

  /** Reports, before it returns, every event that the kernel holds now. */
  drain(): void {
    // Bounded, so that a writer that is faster than we are cannot hold us here.
    for (let reads = 0; reads < 256 && this.#read(); reads++);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#pause);
    stopWaiting(this.#descriptor);
    this.#watchOf.clear();
    this.#foldersOf.clear();
    linux().close(this.#descriptor);
  }

  #wait(): void {
    const since = performance.now();
    whenReadable(this.#descriptor, () => {
      this.#streak = performance.now() - since < STREAM_PAUSE_MS
        ? this.#streak + 1
        : 0;
      this.#readOn();
    });
  }

  #readOn(): void {
    const isStream = this.#read() && this.#streak >= STREAM_READS;
    if (this.#closed) return;
    if (!isStream) return this.#wait();
    // The kernel also merges equal events while nobody reads them.
    this.#pause = setTimeout(() => this.#readOn(), STREAM_PAUSE_MS);
  }

  /** Returns whether there was anything. */
  #read(): boolean {
    if (this.#closed) return false;
    const length = Number(
      linux().read(this.#descriptor, buffer, BigInt(buffer.length)),
    );

    for (let at = 0; at < length;) {
      const watch = view.getInt32(at, true);
      const mask = view.getUint32(at + 4, true);
      const start = at + HEADER_BYTES;
      at = start + view.getUint32(start - 4, true);
      const end = at === start ? at : buffer.indexOf(0, start);
      this.#report(watch, mask, buffer.subarray(start, end));
    }

    return length > 0;
  }

  #report(watch: number, mask: number, bytes: Uint8Array): void {
    if (mask & Mask.overflow) return this.listener.lost("overflow");
    const folders = this.#foldersOf.get(watch);
    if (folders === undefined) return;
    if (mask & Mask.ignored) {
      for (const folder of folders) this.#watchOf.delete(folder);
      this.#foldersOf.delete(watch);
      return;
    }
    const name = decoder.decode(bytes);
    if (name.includes("\ufffd") && !isUtf8(bytes)) {
      const inPlace = Mask.modify | Mask.attrib | Mask.closeWrite;
      if (!(mask & inPlace)) this.listener.lost("bad name");
      return;
    }
    for (const folder of folders) {
      if (this.#closed) return;
      const path = name === "" ? folder : childOf(folder, name);
      this.listener.changed(path, this.#hint(path, mask), mask, name === "");
    }
  }

  #hint(path: string, mask: number): Hint {
    if (mask === Mask.modify) return "writing";
    if (mask !== Mask.create) return "done";
    return mayHaveWriter(`${this.root}/${path}`) ? "writing" : "done";
  }
}
