import { unlessRefused } from "../system/file_errors.ts";
import { checked } from "../system/libc.ts";
import { type Canary, createCanary } from "./canary.ts";
import { CLOSE_ON_EXEC, linux, QUIET_DESCRIPTOR } from "./linux_calls.ts";

const IS_LINUX = Deno.build.os === "linux";
/** Each wake-up counts toward the cost of an idle process. */
const BEAT_MS = 2000;
const ANSWER_MS = 400;
/** FSEvents goes through a system service, which may lag. */
const MOST_UNANSWERED = IS_LINUX ? 2 : 6;

/** Receives the events under one root. */
export interface Subscriber {
  /** The path is relative to the root. */
  event(path: string, kind: Deno.FsEvent["kind"]): void;
  /** Some events were dropped or could not be read. */
  lost(): void;
  /** No event will ever come again. */
  stuck(): void;
}

interface Subscription {
  root: string;
  subscriber: Subscriber;
}

let shared: RuntimeWatcher | undefined;

/**
 * Watches a tree with Deno.watchFs, and returns the function that ends it. Throws when it cannot.
 * On Linux it serves one tree in the life of a process: inotify does better for the others.
 */
export function subscribe(root: string, subscriber: Subscriber): () => void {
  const resolved = Deno.realPathSync(root);
  if (IS_LINUX && shared) throw new Error("Deno.watchFs is taken");
  return (shared ??= new RuntimeWatcher()).add(resolved, subscriber);
}

/**
 * All watchers of a runtime share one thread, which opens the path of each event and so hangs on a
 * named pipe. From then on, opening or closing a watcher hangs the main thread too. This class is
 * the only caller of Deno.watchFs, so that it can know when that is safe.
 */
class RuntimeWatcher {
  readonly #subscriptions = new Set<Subscription>();
  readonly #heard = new Set<Deno.FsWatcher>();
  readonly #canary: Canary = createCanary();
  /**
   * A watcher is told of each event whose resolved path is under its own, so only `/` hears of every symlink. On
   * macOS that one would hear the whole disk. There each tree has its own, and the sweep finds such links.
   */
  readonly #everything = IS_LINUX
    ? Deno.watchFs("/", { recursive: false })
    : null;
  readonly #canaryWatcher = Deno.watchFs(this.#canary.path);
  #beat = setTimeout(() => this.#checkPulse(), BEAT_MS);
  #unanswered = 0;
  #stuck = false;
  #ended = false;

  constructor() {
    this.#listen(
      this.#everything ?? this.#canaryWatcher,
      this.#everything ? this.#subscriptions : [],
    );
  }

  add(root: string, subscriber: Subscriber): () => void {
    if (this.#stuck) throw new Error("the runtime's watcher is stuck");
    let watcher: Deno.FsWatcher;
    try {
      watcher = Deno.watchFs(root);
    } catch (error) {
      this.#endIfUnused();
      throw error;
    }
    this.#streamRestarted();
    const subscription = { root, subscriber };
    this.#subscriptions.add(subscription);
    if (!this.#everything) this.#listen(watcher, [subscription]);
    return () => {
      if (!this.#subscriptions.delete(subscription)) return;
      if (!IS_LINUX && !this.#stuck) watcher.close();
      this.#streamRestarted();
      this.#endIfUnused();
    };
  }

  /** FSEvents has one stream for all watchers, with a gap whenever one comes or goes. */
  #streamRestarted(): void {
    for (const { subscriber } of this.#subscriptions) subscriber.lost();
  }

  #endIfUnused(): void {
    if (this.#subscriptions.size > 0) return;
    this.#ended = true;
    clearTimeout(this.#beat);
    if (IS_LINUX || this.#stuck) {
      this.#abandon();
    } else {
      this.#canaryWatcher.close();
      shared = undefined;
    }
    this.#canary.close();
  }

  /** Lets go of the watchers without closing them, which a pipe made this very moment would turn into a deadlock. */
  #abandon(): void {
    for (const watcher of this.#heard) {
      if ("unref" in watcher && typeof watcher.unref === "function") {
        watcher.unref();
      }
    }
    if (IS_LINUX) releaseWatches(this.#canary.path);
  }

  async #listen(
    watcher: Deno.FsWatcher,
    subscriptions: Iterable<Subscription>,
  ): Promise<void> {
    const events = watcher[Symbol.asyncIterator]();
    this.#heard.add(watcher);
    while (!this.#ended) {
      let next: IteratorResult<Deno.FsEvent>;
      try {
        next = await events.next();
      } catch {
        // A name that is not UTF-8, or no watch left. The watcher itself carries on.
        for (const { subscriber } of subscriptions) subscriber.lost();
        continue;
      }
      if (next.done) return void this.#heard.delete(watcher);
      this.#dispatch(next.value, subscriptions);
    }
  }

  #dispatch(
    { paths, kind, flag }: Deno.FsEvent,
    subscriptions: Iterable<Subscription>,
  ): void {
    if (this.#unanswered > 0 && !this.#ended) {
      this.#unanswered = 0;
      this.#checkAfter(BEAT_MS);
    }
    for (const { root, subscriber } of subscriptions) {
      if (flag === "rescan") subscriber.lost();
      const prefix = root === "/" ? root : `${root}/`;
      for (const path of paths) {
        if (path === this.#canary.path) continue;
        if (path === root || path.startsWith(prefix)) {
          subscriber.event(path.slice(prefix.length), kind);
        }
      }
    }
  }

  #checkAfter(ms: number): void {
    clearTimeout(this.#beat);
    this.#beat = setTimeout(() => this.#checkPulse(), ms);
  }

  /** Counts tries and not time, so that a sleeping laptop or a long scan is no alarm. */
  #checkPulse(): void {
    if (this.#unanswered++ < MOST_UNANSWERED) {
      this.#canary.sing();
      return this.#checkAfter(ANSWER_MS);
    }
    this.#stuck = true;
    for (const { subscriber } of this.#subscriptions) subscriber.stuck();
  }
}

/** Frees the runtime's inotify watches by putting a mute descriptor in place of the instance that watches `marker`. */
function releaseWatches(marker: string): void {
  const inode = unlessRefused(() => Deno.statSync(marker).ino)?.toString(16);
  const names =
    unlessRefused(() => [...Deno.readDirSync("/proc/self/fdinfo")]) ?? [];
  for (const { name } of names) {
    const info = unlessRefused(() =>
      Deno.readTextFileSync(`/proc/self/fdinfo/${name}`)
    );
    if (!info?.includes(` ino:${inode} `)) continue;
    const mute = checked(linux().eventfd(0, QUIET_DESCRIPTOR), "eventfd");
    linux().dup3(mute, Number(name), CLOSE_ON_EXEC);
    linux().close(mute);
  }
}
