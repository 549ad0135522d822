import type {
  Filter,
  FilterRules,
  Overrule,
  ProjectFilter,
} from "../filter/filter.ts";
import { createFilter } from "../filter/project_filter.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import { sleep } from "../system/condition.ts";
import { nextTurn } from "../system/slices.ts";
import { Turns } from "../system/turns.ts";
import { type Hasher, loadHasher } from "../tree/content_hash.ts";
import type { Change, Entry } from "../tree/entry.ts";
import { under } from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { isOtherSpelling } from "../tree/spelling.ts";
import { type ScanListener, Scanner } from "./scan.ts";
import { identityOf } from "../tree/stamp.ts";
import { clockStep, type Stat, statOf } from "../tree/stat.ts";
import type { Tree } from "../tree/tree.ts";
import { hasWriter } from "../tree/writers.ts";
import { type Dirty, DirtySet } from "../watch/dirty_set.ts";
import { Mask } from "../watch/mask.ts";
import type { Hint, Monitor, MonitorKind } from "../watch/monitor.ts";
import { Flood } from "./flood.ts";
import { IgnoredByGit, type IgnoredFiles } from "./ignored_by_git.ts";
import { Problems, type SourceEvent } from "./problems.ts";
import { Reader, RESTLESS } from "./reader.ts";
import { Repositories } from "./repositories.ts";
import { Settling, type Writer } from "./settling.ts";

const ROOT_POLL_MS = 1000;
/** A file that goes this soon after it was written was a temporary one. */
const TEMPORARY_MS = 1000;

/** How long to wait between two looks at a whole tree, so that they take a few thousandths of a core. */
export function sweepInterval(entries: number, atLeastMs: number): number {
  return Math.max(atLeastMs, entries * 4);
}

export interface SourceSettings {
  /** Absolute. */
  path: string;
  rules: FilterRules;
  overrule?: Overrule;
  followSymLinks: boolean;
  oneFileSystem: boolean;
  /** Absolute paths of folders that syncing itself writes to. */
  outputs: string[];
  /** With none the tree is scanned once. */
  monitor: MonitorKind | null;
  /** Set for a destination that is pulled from, as a whole or in part. */
  pulled?: "all" | "part";
}

export interface SourceHooks {
  report(event: SourceEvent): void;
  /** The root has vanished or is another folder, or scanning broke down with this error. */
  onLost(error?: unknown): void;
}

/** One scan and one watcher of one folder, shared by a project's destinations. */
export class Source {
  /** Absolute and resolved. */
  readonly root: string;
  readonly tree: Tree;
  readonly filter: ProjectFilter;
  readonly reader: Reader;
  readonly problems: Problems;
  /** Resolves when the tree has been scanned. */
  readonly ready: Promise<void>;
  /** When something was last removed that was no passing temporary file, on the clock of `performance.now`. */
  lastRemovalAt = -Infinity;
  readonly flood = new Flood();
  readonly #subscribers = new Set<(change: Change | null) => void>();
  readonly #dirty = new DirtySet();
  readonly #recheck = new Set<string>();
  readonly #scanner: Scanner;
  readonly #repositories: Repositories;
  /** Null unless only the source's own `.gitignore` files count. */
  readonly #ignoredByGit: IgnoredByGit | null;
  readonly #settling: Settling;
  readonly #sweeps = new Turns();
  readonly #scans = new Set<Promise<void>>();
  readonly #listener: ScanListener;
  #monitor: Monitor | null = null;
  #hasher: Hasher | null = null;
  #ignoredAtStart: IgnoredFiles | null = null;
  #hasScanned = false;
  #hasSwept = false;
  #isScheduled = false;

  /** Everything ends when the signal aborts. */
  constructor(
    readonly settings: SourceSettings,
    readonly rootStat: Stat,
    readonly signal: AbortSignal,
    private readonly hooks: SourceHooks,
  ) {
    this.root = Deno.realPathSync(settings.path);
    this.filter = createFilter(settings.rules, settings.overrule);
    this.problems = new Problems(this.root, hooks.report);
    const tick = clockStep(rootStat);
    this.#settling = new Settling(tick, {
      lookAgain: (path) => this.lookAgain(path),
      hasWriter: (path) => hasWriter(under(this.root, path)),
      onOverdue: (path) => this.problems.set(path, RESTLESS),
      onGrowing: (path) => this.reader.expectGrowth(path),
    });
    this.#listener = {
      observer: null,
      isSettled: (path, stat, previous) =>
        this.#settling.isSettled(path, stat, previous),
      admits: (path, isFolder) => this.#admits(path, isFolder),
      changed: (change) => this.#publish(change),
      lookAgain: (path) => this.lookAgain(path),
      problem: (path, message) => this.problems.set(path, message),
      notice: (path, message) => this.problems.notice(path, message),
    };
    const { rules } = settings;
    const notify = (message: string): void =>
      hooks.report({ type: "notice", message });
    this.#ignoredByGit =
      rules.useGitignore && !rules.gitView && !settings.pulled
        ? new IgnoredByGit(this.filter, notify)
        : null;
    this.#repositories = new Repositories(
      { root: this.root, rules, filter: this.filter, signal },
      {
        isInTree: (folder) => this.tree.at(folder)?.kind === "folder",
        refreshAbove: (paths) => this.refreshAbove(paths),
        rescan: (folder) => this.rescan(folder),
        lookAt: (paths) => {
          for (const path of paths) this.#recheck.add(path);
          this.#look();
        },
        began: (work) => this.#track(work),
        warn: notify,
      },
    );
    this.#scanner = new Scanner(rootStat, {
      root: this.root,
      filter: this.filter,
      repositories: this.#repositories,
      useGitignore: settings.rules.useGitignore,
      followSymLinks: settings.followSymLinks,
      oneFileSystem: settings.oneFileSystem,
      outputs: settings.outputs.map(resolveIfPossible),
      signal,
    }, this.#listener);
    this.tree = this.#scanner.tree;
    this.reader = new Reader({
      root: this.root,
      tree: this.tree,
      follow: settings.followSymLinks,
      clockStep: settings.monitor ? tick : 0,
      signal,
      hasher: () => {
        if (!this.#hasher) throw new Error("the source is not ready");
        return this.#hasher;
      },
      lookAgain: (path) => this.lookAgain(path),
      publish: (change) => this.#publish(change),
    });
    signal.addEventListener("abort", () => {
      this.#monitor?.close();
      this.#settling.close();
    });
    this.ready = this.#start(settings.monitor);
    this.#guard(this.ready);
  }

  async #start(kind: MonitorKind | null): Promise<void> {
    const askingGit = this.#repositories.start();
    this.#hasher = await loadHasher();
    if (kind) {
      const { createMonitor } = await import("../watch/create_monitor.ts");
      this.signal.throwIfAborted();
      this.#listener.observer = this.#monitor = createMonitor(this.root, kind, {
        changed: (path, hint, mask) => this.#note(path, hint, mask),
        rescan: () => this.#track(this.sweep()),
        warn: (message) => this.hooks.report({ type: "notice", message }),
      });
    }
    await askingGit;
    await this.#scanner.scan(true);
    this.#hasScanned = true;
    await this.#catchUpWithGit();
    this.#explainEmptiness();
    if (this.#monitor) {
      this.#monitor.start();
      this.#guard(this.#sweepForever());
      const poll = setInterval(() => {
        if (this.isThere()) this.#repositories.poll();
      }, ROOT_POLL_MS);
      this.signal.addEventListener("abort", () => clearInterval(poll));
    }
    await this.#settle();
    this.#ignoredAtStart = this.#ignoredByGit?.survey(this.tree.root) ?? null;
  }

  /** A file that has only just come to rest may be waiting for git. */
  async #settle(): Promise<void> {
    await this.#settling.drain(this.signal);
    if (this.#repositories.isHolding) await this.#catchUpWithGit();
  }

  /** Nothing is sent during the first scan, so git's files are checked once, after it. */
  #admits(path: string, isFolder: boolean): boolean {
    if (!this.#hasScanned) return true;
    if (!this.#repositories.admits(path, isFolder)) return false;
    this.#ignoredByGit?.note(path, isFolder);
    return true;
  }

  /** Call when verdicts below a folder may have changed. */
  rescan(folder: string): void {
    const scan = this.#scanner.rescan(folder);
    if (scan) this.#track(scan);
  }

  /** Resolves when the tree follows what git's files said at the call, and no path waits for git. */
  async #catchUpWithGit(): Promise<void> {
    do {
      await Promise.all(this.#scans);
      await this.#repositories.refresh();
      await Promise.all(this.#scans);
    } while (this.#repositories.isHolding);
  }

  /** What the first scan found that is sent although git ignores it. Valid once `ready` has resolved. */
  ignoredByGit(): IgnoredFiles | null {
    return this.#ignoredAtStart;
  }

  /** The first one finds what changed before the monitor started; the rest are a net for what no event tells. */
  async #sweepForever(): Promise<never> {
    while (true) {
      await this.sweep();
      await sleep(sweepInterval(this.tree.size, 3000), this.signal);
    }
  }

  #explainEmptiness(): void {
    if (
      this.tree.size > 0 || this.tree.root.opaque ||
      this.settings.pulled === "part"
    ) return;
    for (const name of readFolder(this.root)) {
      const rule =
        (this.filter.explain(name, true) ?? this.filter.explain(name, false))
          ?.rule;
      if (rule?.line === undefined) continue;
      const message =
        `nothing in ${this.root} is synced: "${rule.text}" at ${rule.file}:${rule.line} excludes it. ` +
        `To sync it anyway, add --exclude '!${rule.text}'`;
      return this.hooks.report({ type: "notice", message });
    }
  }

  /** Work in the background ends with the signal. Any other failure must not pass in silence. */
  #guard(work: Promise<unknown>): Promise<void> {
    return work.then(() => {}, (error) => {
      if (!this.signal.aborted) this.hooks.onLost(error);
    });
  }

  /** Notes a scan that is known to have news. Removals wait for it: it may find where their files went. */
  #track(scan: Promise<void>): Promise<void> {
    const tracked = this.#guard(scan).then(() => {
      this.#scans.delete(tracked);
      this.#publish(null);
    });
    this.#scans.add(tracked);
    return tracked;
  }

  get isScanning(): boolean {
    return this.#scans.size > 0;
  }

  /** No event waits to be looked at, and no file to come to rest. */
  get isAtRest(): boolean {
    return !this.#isScheduled && !this.isScanning &&
      this.#settling.size === 0 && this.reader.isAtRest;
  }

  /** The rules of ignore files that have gone while this source was watched. */
  get formerRules(): Filter {
    return this.#scanner.ignoreFiles.former;
  }

  /** The subscriber is given each change, and null when only `isScanning` or `isAtRest` may have changed. */
  subscribe(
    subscriber: (change: Change | null) => void,
    signal: AbortSignal,
  ): void {
    if (signal.aborted) return;
    this.#subscribers.add(subscriber);
    signal.addEventListener(
      "abort",
      () => this.#subscribers.delete(subscriber),
    );
  }

  #publish(change: Change | null): void {
    if (change) {
      const { path, before, after, why } = change;
      this.flood.note(performance.now());
      this.reader.noteVersion(path, after?.kind === "file" ? after : null);
      if (before && !after && !why && isEstablished(before, Date.now())) {
        this.lastRemovalAt = this.flood.lastChangeAt;
      }
    }
    for (const subscriber of this.#subscribers) subscriber(change);
  }

  /** Whether the root is still the folder that was scanned. If not, the source is lost. */
  isThere(): boolean {
    const stat = sourceRootStat(this.settings.path);
    if (
      stat && identityOf(stat) === this.tree.root.identity &&
      stat.dev === this.rootStat.dev
    ) return true;
    this.hooks.onLost();
    return false;
  }

  /** Looks at the whole tree, beginning after this call. */
  sweep(): Promise<void> {
    return this.#sweeps.take(async () => {
      if (!this.isThere()) return;
      const endRound = this.problems.beginRound();
      await this.#scanner.scan(false);
      endRound();
      this.#hasSwept = true;
      this.#publish(null);
    });
  }

  /**
   * Resolves when everything that was written before the call has been published. With `trustsEvents` the tree
   * is scanned only if the monitor cannot vouch for its events.
   */
  async catchUp(trustsEvents: boolean): Promise<void> {
    await this.ready;
    // No event tells of a change behind a link to a file, or of one before the monitor had started.
    const isDrained = trustsEvents && !this.settings.followSymLinks &&
      this.#hasSwept && this.#monitor?.drain();
    if (isDrained) this.#look();
    else await this.sweep();
    if (await this.#scanner.ignoreFiles.drain()) await this.sweep();
    await this.#catchUpWithGit();
    await this.#settle();
    await this.reader.drain();
  }

  /** Has a path looked at again, with no news of its writer. */
  lookAgain(path: string): void {
    this.#recheck.add(path);
    this.#schedule();
  }

  /** Takes in at once what this process has written, whether or not a monitor will tell of it. */
  noteWritten(paths: Iterable<string>): void {
    for (const path of paths) this.#dirty.add(path, "done", 0);
    this.#look();
  }

  #note(path: string, hint: Hint, mask: number): void {
    this.#dirty.add(path, hint, mask);
    this.#schedule();
  }

  /** A save waits only for the next turn of the event loop. */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    const delay = this.flood.delay(performance.now());
    this.#guard(
      (delay > 0 ? sleep(delay, this.signal) : nextTurn()).then(() =>
        this.#look()
      ),
    );
  }

  #look(): void {
    this.#isScheduled = false;
    const dirty = this.#dirty.take();
    const writers = new Map<string, Writer | undefined>();
    for (const path of this.#recheck) writers.set(path, undefined);
    for (const [path, event] of dirty) writers.set(path, this.#writerOf(event));
    this.#recheck.clear();
    if (this.signal.aborted || !this.isThere()) return;
    this.#settling.during(writers, () => {
      const isDeep = (path: string): boolean =>
        ((dirty.get(path)?.mask ?? 0) & (Mask.create | Mask.movedTo)) !== 0;
      const scan = this.#scanner.refresh(writers.keys(), isDeep);
      if (scan) this.#track(scan);
    });
    this.#publish(null);
  }

  #writerOf({ hint, mask }: Dirty): Writer {
    if (hint === "done") return "closed";
    // The runtime's watcher reports a chmod like a write, so after a close it is anybody's guess.
    const mayBeChmod = this.#monitor?.backend === "watchfs" &&
      (mask & Mask.closeWrite) !== 0;
    return this.#monitor?.reportsClose && !mayBeChmod ? "open" : "unknown";
  }

  /** Takes a fresh look at the root, and at the folders and rules above these paths. False when the root is lost. */
  refreshAbove(paths: Iterable<string>): boolean {
    if (!this.isThere()) return false;
    const scan = this.#scanner.refreshAbove(paths);
    if (scan) this.#track(scan);
    return true;
  }

  /** The last word before a deletion, taken from the disk. `unsure`: something is there that is not settled yet. */
  judgeRemoval(path: string, isFolder: boolean): "remove" | "keep" | "unsure" {
    if (this.tree.at(path) || this.filter.excludes(path, isFolder)) {
      return "keep";
    }
    if (!this.#repositories.isCurrentAt(path)) return "unsure";
    const { entry, next } = this.tree.above(path);
    if (entry.kind !== "folder") return "remove";
    if (
      entry.opaque || this.problems.has(next) ||
      next !== path && this.filter.excludes(next, true)
    ) return "keep";
    let stat: Stat | null;
    try {
      stat = statOf(under(this.root, next));
      // Where names fold, the old spelling of a renamed file can still be looked up.
      if (stat && isOtherSpelling(under(this.root, next), stat)) stat = null;
    } catch {
      return "keep";
    }
    if (
      !stat || stat.kind === "special" ||
      this.filter.excludes(next, stat.kind === "folder")
    ) return "remove";
    this.lookAgain(next);
    return "unsure";
  }
}

function isEstablished(entry: Entry, now: number): boolean {
  return entry.kind === "folder"
    ? entry.children.values().some((child) => isEstablished(child, now))
    : now - entry.mtime > TEMPORARY_MS;
}

/** Null when there is no folder to be reached at the path. */
export function sourceRootStat(path: string): Stat | null {
  try {
    const stat = statOf(path, true);
    return stat?.kind === "folder" ? stat : null;
  } catch {
    return null;
  }
}

/** A destination that cannot be resolved is reported when it is opened. */
function resolveIfPossible(path: string): string {
  try {
    return resolveLinks(path);
  } catch {
    return path;
  }
}
