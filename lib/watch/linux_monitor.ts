import { describeError, errorCode } from "../system/errors.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { parentOf } from "../tree/paths.ts";
import { Hazards } from "./hazards.ts";
import { Inotify } from "./inotify.ts";
import { interpret } from "./interpret.ts";
import { Mask } from "./mask.ts";
import type { Monitor, MonitorListener, TreeObserver } from "./monitor.ts";
import { Patrol } from "./patrol.ts";
import { Rescans } from "./rescans.ts";
import { subscribe } from "./runtime_watcher.ts";

/** Deno.watchFs walks the whole tree again while we wait, and a patrol must get round it. */
const MOST_FOLDERS = 400;
/** A folder that came after the start costs two watches. */
const MOST_NEW_FOLDERS = 64;
/** Deno.watchFs opens and resolves the path of each event, several times. */
const MOST_EVENTS_A_SECOND = 2000;

/** What to do about a failure to get an inotify instance or watch. */
export function watchLimitCure(error: unknown): string {
  const setting = errorCode(error) === "EMFILE"
    ? "max_user_instances=1024"
    : "max_user_watches=1048576";
  return `Exclude big folders, or raise the limit: sudo sysctl fs.inotify.${setting}`;
}

/**
 * Starts with Deno.watchFs, moves to inotify when the tree has something that trips it, and to
 * polling when watches run out. It never moves back.
 *
 * Deno.watchFs reports a new folder before it watches it, so a file made just after the folder's
 * scan could be missed. New folders therefore get an inotify watch from the outset.
 */
export class LinuxMonitor implements Monitor {
  backend: Monitor["backend"] = "watchfs";
  readonly #folders = new Set<string>();
  /** The inodes of the folders whose events come from Deno.watchFs. */
  readonly #covered = new Map<string, number | null>();
  readonly #hazards: Hazards;
  readonly #rescans: Rescans;
  #inotify: Inotify | undefined;
  #patrol: Patrol | undefined;
  #unsubscribe: (() => void) | undefined;
  #phase: "new" | "started" | "closed" = "new";
  #burst = { since: 0, events: 0 };

  constructor(
    private readonly root: string,
    private readonly listener: MonitorListener,
  ) {
    this.#hazards = new Hazards(root);
    this.#rescans = new Rescans(listener);
  }

  get reportsClose(): boolean {
    return this.backend !== "poll";
  }

  start(): void {
    if (this.#phase !== "new") return;
    this.#phase = "started";
    if (this.backend === "watchfs" && this.#startWatchFs()) return;
    this.backend = "inotify";
    this.#covered.clear();
    for (const folder of this.#folders) this.#watch(folder);
  }

  enter(folder: string): void {
    this.#folders.add(folder);
    if (this.#phase !== "started") return;
    if (this.#covered.has(folder)) {
      if (this.#covered.get(folder) === this.#inodeOf(folder)) return;
      this.#covered.delete(folder);
    }
    this.#watch(folder);
    if ((this.#inotify?.size ?? 0) > MOST_NEW_FOLDERS) this.#leaveWatchFs();
  }

  leave(folder: string): void {
    this.#folders.delete(folder);
    this.#covered.delete(folder);
    this.#inotify?.remove(folder);
  }

  passOver(...[path, what]: Parameters<TreeObserver["passOver"]>): void {
    if (this.backend !== "watchfs") return;
    const trips = what === "special" ||
      (what === "symlink"
        ? this.#hazards.inSymlink(path)
        : this.#hazards.inExcludedFolder(path));
    if (trips) this.#leaveWatchFs();
  }

  /** The queue of Deno.watchFs is out of reach, but it serves only small trees. */
  drain(): boolean {
    if (this.backend !== "inotify") return false;
    this.#inotify?.drain();
    return this.#rescans.isIdle;
  }

  close(): void {
    this.#phase = "closed";
    this.#rescans.close();
    this.#unsubscribe?.();
    this.#patrol?.close();
    this.#inotify?.close();
  }

  /** Null for what is not a folder, a link to one included. Only the root may be reached by a link. */
  #inodeOf(folder: string): number | null {
    const info = unlessRefused(() => Deno.lstatSync(`${this.root}/${folder}`));
    return info?.isDirectory ? info.ino : null;
  }

  #startWatchFs(): boolean {
    if (this.#folders.size > MOST_FOLDERS) return false;
    for (const folder of this.#folders) {
      const inode = this.#inodeOf(folder);
      if (inode === null) return false;
      this.#covered.set(folder, inode);
    }
    try {
      this.#unsubscribe = subscribe(this.root, {
        event: (path, kind) => this.#onWatchFsEvent(path, kind),
        lost: () => this.#leaveWatchFs(),
        stuck: () => this.#leaveWatchFs(),
      });
      this.#patrol = new Patrol(
        this.root,
        [...this.#folders],
        () => this.#leaveWatchFs(),
      );
      return true;
    } catch {
      // Whatever the cause, inotify either copes with it or names it.
      return false;
    }
  }

  #onWatchFsEvent(path: string, kind: Deno.FsEvent["kind"]): void {
    if (this.backend !== "watchfs") return;
    if (this.#isFlood()) return this.#leaveWatchFs();
    if (kind !== "modify") this.#hazards.forget(path);
    const parent = parentOf(path);
    if (path === "" || this.#covered.has(parent)) {
      const { hint, mask } = interpret(`${this.root}/${path}`, kind);
      // A folder made anew may get the inode of the one it replaces.
      if (kind !== "modify" && this.#covered.delete(path)) this.#watch(path);
      this.listener.changed(path, hint, mask);
    } else if (!this.#folders.has(parent)) {
      if (this.#hazards.inExcludedEvent(path)) this.#leaveWatchFs();
    }
  }

  #isFlood(): boolean {
    const now = performance.now();
    if (now - this.#burst.since > 1000) this.#burst = { since: now, events: 0 };
    return ++this.#burst.events > MOST_EVENTS_A_SECOND;
  }

  #leaveWatchFs(): void {
    if (this.backend !== "watchfs") return;
    this.backend = "inotify";
    if (this.#phase !== "started") return;
    this.#unsubscribe?.();
    this.#patrol?.close();
    this.#covered.clear();
    for (const folder of this.#folders) this.#watch(folder);
    this.#rescans.request();
  }

  #watch(folder: string): void {
    if (this.backend === "poll") return;
    try {
      this.#inotify ??= new Inotify(this.root, {
        changed: (path, hint, mask) => {
          this.listener.changed(path, hint, mask);
          // What the mount hid is there now, and no event tells of it.
          if (mask & Mask.unmount) this.#rescans.request();
        },
        lost: () => this.#rescans.request(),
      });
      this.#inotify.add(folder);
    } catch (error) {
      this.#inotify?.close();
      this.#inotify = undefined;
      // The watches that Deno.watchFs gives back may be enough.
      if (this.backend === "watchfs") this.#leaveWatchFs();
      else this.#fallBackToPolling(error);
    }
  }

  #fallBackToPolling(error: unknown): void {
    this.backend = "poll";
    const cause = errorCode(error) === "ENOSPC"
      ? "The system has run out of inotify watches"
      : `Cannot use inotify (${describeError(error)})`;
    this.listener.warn(
      `${cause}, so changes are found by polling, which is slower. ${
        watchLimitCure(error)
      }`,
    );
    this.#rescans.poll();
  }
}
