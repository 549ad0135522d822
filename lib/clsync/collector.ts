import { describeFileError, unlessRefused } from "../system/file_errors.ts";
import { isWithin, under } from "../tree/paths.ts";
import { Inotify } from "../watch/inotify.ts";
import { watchLimitCure } from "../watch/linux_monitor.ts";
import { Mask } from "../watch/mask.ts";
import type { Backlog } from "./backlog.ts";
import { Errno, exitCodeOf, Failure } from "./failure.ts";
import type { Instance } from "./instance.ts";
import type { Change } from "./job.ts";
import { isListFile } from "./lists_folder.ts";
import { Rules } from "./rules.ts";
import { Signatures } from "./signatures.ts";
import { BAD_NAME, type Found, walk } from "./walk.ts";

const APPEARED = Mask.create | Mask.movedTo;
const VANISHED = Mask.delete | Mask.movedFrom;
const ROOT_GONE = Mask.deleteSelf | Mask.moveSelf | Mask.unmount;
/** Mode simple merges nothing, so its backlog needs a bound of its own. */
const MOST_WAITING_EVENTS = 100_000;

function created({ path, isFolder }: Pick<Found, "path" | "isFolder">): Change {
  const mask = Mask.create | (isFolder ? Mask.isFolder : 0);
  return { path, mask, before: "nothing", reach: "itself" };
}

/** Watches the tree, and turns its events and its folders into a backlog. */
export class Collector {
  readonly #signatures = new Signatures();
  #inotify: Inotify | undefined;
  /** A folder that was renamed. Its watches last one more event, which may be its arrival. */
  #departed: string | undefined;
  /** Events were lost, and the whole tree is yet to be queued. */
  #lost = false;
  /** Set when the watched folder itself has gone. */
  rootFailure: Failure | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly backlog: Backlog,
  ) {}

  /** Begins to collect events. */
  start(): void {
    this.#inotify = withWatches(() =>
      new Inotify(this.instance.settings.root, {
        changed: (path, _hint, mask, self) =>
          this.#guard(() => this.#onEvent(path, mask, self)),
        lost: (why) => this.#guard(() => this.#onLoss(why)),
      })
    );
    this.applyRules();
  }

  /** Watches the folders that the rules now name, and no others. */
  applyRules(): void {
    if (!this.#inotify) return;
    const stale = new Set(this.#inotify.folders());
    const { rules } = this.instance;
    this.#walk("", rules, ({ path, isFolder, isMountPoint }) => {
      if (!isFolder || !stale.has(path) || isMountPoint) return;
      if (rules.walks(path) && rules.watches(path)) stale.delete(path);
    });
    for (const folder of stale) this.#inotify.remove(folder);
  }

  /** Takes in every event up to this moment. */
  drain(): void {
    this.#inotify?.drain();
    this.recover();
  }

  stop(): void {
    this.#inotify?.close();
    this.#inotify = undefined;
  }

  /** Queues the whole tree, to go at once. */
  queueEverything(): void {
    const full = this.instance.settings.values.isOn("full-initialsync");
    this.#queueTree("", "instant", full ? "everything" : "tree");
  }

  /** Makes up for lost events, once the calls that wait are done. */
  recover(): void {
    if (!this.#lost || this.backlog.jobCount > 0) return;
    this.#lost = false;
    this.applyRules();
    this.#queueTree("", "normal", "tree");
  }

  /** What rsync must leave out of a tree. It is found at the last moment, as such files come and go. */
  exclusions({ path, reach }: Change): Found[] {
    const mounts = this.instance.settings.values.isOn("exclude-mount-points");
    const rules = reach === "everything" ? Rules.NONE : this.instance.rules;
    if (reach === "itself" || (rules === Rules.NONE && !mounts)) return [];
    const left: Found[] = [];
    this.#walk(path, rules, (found) => {
      if (found.excluded || (mounts && found.isMountPoint)) left.push(found);
    });
    return left;
  }

  #guard(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.instance.halt(error);
    }
    this.instance.wakeUp.notify();
  }

  #onEvent(path: string, mask: number, self: boolean): void {
    const { instance } = this;
    if (instance.log.debugLevel > 0) {
      instance.log.write("Debug", `Event ${mask} at ${path || "."}`);
    }
    if (path === "" && mask & ROOT_GONE) return this.#onRootGone();
    if (isListFile(path)) return;
    const isFolder = self || (mask & Mask.isFolder) !== 0;
    if (!isFolder || !(mask & APPEARED)) this.#queueEvent(path, mask, isFolder);
    else if (instance.rules.walks(path)) {
      this.#queueTree(path, "normal", "tree");
    }
    this.#checkDeparted();
    if (isFolder && mask & Mask.movedFrom) this.#departed = path;
  }

  /** Points the watches of a renamed folder at what has its old paths now, or drops them. */
  #checkDeparted(): void {
    const departed = this.#departed;
    if (departed === undefined) return;
    this.#departed = undefined;
    for (const folder of this.#inotify?.folders() ?? []) {
      if (!isWithin(folder, departed)) continue;
      if (this.#look(folder)?.isDirectory) this.#watch(folder);
      else this.#inotify?.remove(folder);
    }
  }

  #onRootGone(): void {
    const { root } = this.instance.settings;
    this.rootFailure = new Failure(
      `${root} was removed, renamed or unmounted. Start again when it is back.`,
      Errno.ENOENT,
    );
    this.instance.quitting = true;
    this.stop();
  }

  #onLoss(why: "overflow" | "bad name"): void {
    const { settings, log } = this.instance;
    if (this.#lost) return;
    const cause = why === "overflow"
      ? "Events came faster than they could be handled. Raise the limit: sudo sysctl fs.inotify.max_queued_events=1048576"
      : "A name that is not UTF-8 cannot be passed to the handler. Rename it";
    if (settings.values.isOn("exit-on-sync-skipping")) {
      throw new Failure(cause, Errno.EOVERFLOW);
    }
    log.warn(cause);
    // rsync finds such a name by itself when it is given a whole tree.
    this.#lost = why === "overflow" || settings.usesExcludeList;
  }

  #queueEvent(path: string, mask: number, isFolder: boolean): void {
    const { rules, settings } = this.instance;
    if (rules.excludes(path, isFolder)) return;
    const blind = mask & VANISHED || settings.values.text("cancel-syscalls");
    const info = blind ? null : this.#look(path);
    if (!this.#signatures.changed(path, info, settings.signatureFields)) return;
    const before = mask & APPEARED ? "nothing" : isFolder ? "folder" : "file";
    const change: Change = { path, mask, before, reach: "itself" };
    if (settings.mode === "simple") return this.#pushEvent(change);
    const threshold = settings.values.number("threshold-bigfile");
    const big = threshold > 0 && info?.isFile && info.size > threshold;
    this.backlog.add(change, big ? "big" : "normal", performance.now());
  }

  #pushEvent(change: Change): void {
    const last = this.backlog.lastJob?.changes[0];
    // The kernel merges a run of writes that nobody has read; so do we.
    if (
      change.mask === Mask.modify && last?.mask === Mask.modify &&
      last.path === change.path
    ) return;
    if (this.backlog.jobCount >= MOST_WAITING_EVENTS) {
      return this.#onLoss("overflow");
    }
    this.backlog.push({ kind: "event", changes: [change], counts: false });
  }

  #queueTree(
    folder: string,
    queue: "instant" | "normal",
    reach: "tree" | "everything",
  ): void {
    const { instance, backlog } = this;
    const { settings } = instance;
    const rules = reach === "everything" ? Rules.NONE : instance.rules;
    const recursive = settings.values.isOn("have-recursive-sync");
    const now = performance.now();
    const whole = recursive || settings.usesExcludeList;
    const changes: Change[] = whole
      ? [{ ...created({ path: folder, isFolder: true }), reach }]
      : [];
    // A tree that goes as a whole is walked only to watch it, which is done already for the root.
    if (!whole || queue === "normal") {
      this.#walk(folder, rules, (found) => {
        if (!whole && !found.excluded) changes.push(created(found));
      });
    }
    if (recursive) return backlog.push({ kind: "tree", changes, counts: true });
    if (settings.mode === "simple") {
      return changes.forEach((change, index) =>
        backlog.push({
          kind: "event",
          changes: [change],
          counts: index === changes.length - 1,
        })
      );
    }
    for (const change of changes) backlog.add(change, queue, now);
    instance.iteration++;
  }

  #walk(start: string, rules: Rules, visit: (found: Found) => void): void {
    const { settings, log } = this.instance;
    const { root, values } = settings;
    walk(start, {
      root,
      rules,
      oneFileSystem: values.isOn("one-file-system") ||
        values.isOn("exclude-mount-points"),
      enter: (folder) => {
        if (rules === this.instance.rules && rules.watches(folder)) {
          this.#watch(folder);
        }
      },
      trouble: (path, error) => {
        const message = `Cannot read ${under(root, path)}: ${
          describeFileError(error)
        }`;
        const starting = ["starting", "initsync"].includes(
          this.instance.status,
        );
        if (starting && error !== BAD_NAME) {
          throw new Failure(message, exitCodeOf(error));
        }
        log.warn(message);
      },
    }, visit);
  }

  #watch(folder: string): void {
    withWatches(() => this.#inotify?.add(folder));
  }

  #look(path: string): Deno.FileInfo | null {
    return unlessRefused(() =>
      Deno.lstatSync(under(this.instance.settings.root, path))
    );
  }
}

function withWatches<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw new Failure(
      `The system has run out of inotify watches. ${watchLimitCure(error)}`,
      exitCodeOf(error),
    );
  }
}
