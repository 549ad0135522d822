import { describeError } from "../system/errors.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { parentOf } from "../tree/paths.ts";
import { interpret } from "./interpret.ts";
import type { Monitor, MonitorListener } from "./monitor.ts";
import { Rescans } from "./rescans.ts";
import { subscribe } from "./runtime_watcher.ts";

/**
 * Deno.watchFs on macOS, where one stream covers a tree of any size at no cost for each folder, no
 * event tells of a close, and the only thing to fall back on is polling.
 */
export class FsEventsMonitor implements Monitor {
  backend: Monitor["backend"] = "watchfs";
  readonly reportsClose = false;
  readonly #folders = new Set<string>();
  readonly #rescans: Rescans;
  #unsubscribe: (() => void) | undefined;
  #started = false;

  constructor(
    private readonly root: string,
    private readonly listener: MonitorListener,
  ) {
    this.#rescans = new Rescans(listener);
  }

  start(): void {
    this.#started = true;
    if (this.backend === "poll") return this.#rescans.poll();
    try {
      this.#unsubscribe = subscribe(this.root, {
        event: (path, kind) => this.#onEvent(path, kind),
        lost: () => this.#rescans.request(),
        stuck: () => this.#poll("a named pipe has stopped the file watcher"),
      });
    } catch (error) {
      this.#poll(describeError(error));
    }
  }

  enter(folder: string): void {
    if (this.#folders.has(folder)) return;
    this.#folders.add(folder);
    if (
      unlessRefused(() => Deno.lstatSync(`${this.root}/${folder}`))?.isSymlink
    ) {
      this.#poll(`no events come from behind the link ${folder}`);
    }
  }

  leave(folder: string): void {
    this.#folders.delete(folder);
  }

  /** FSEvents walks nothing, and a pipe does harm only once it has an event. */
  passOver(): void {}

  drain(): boolean {
    return false;
  }

  close(): void {
    this.#rescans.close();
    this.#unsubscribe?.();
  }

  #onEvent(path: string, kind: Deno.FsEvent["kind"]): void {
    const parent = parentOf(path);
    if (path !== "" && !this.#folders.has(parent)) return;
    const { hint, mask } = interpret(`${this.root}/${path}`, kind);
    this.listener.changed(path, hint, mask);
  }

  #poll(cause: string): void {
    if (this.backend === "poll") return;
    this.backend = "poll";
    this.#unsubscribe?.();
    this.listener.warn(
      `Changes are found by polling, which is slower: ${cause}. Pass --monitor poll to poll without this warning`,
    );
    if (this.#started) this.#rescans.poll();
  }
}
