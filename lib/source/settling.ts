/** Decides when a changed file is whole enough to send, so that a save never lands empty or half written. */
import { Condition } from "../system/condition.ts";
import type { Entry } from "../tree/entry.ts";
import { stampOf } from "../tree/stamp.ts";
import type { Stat } from "../tree/stat.ts";

/** `closed`: the writer is done. `open`: it is not. `unknown`: found by a scan, or by a monitor that cannot tell. */
export type Writer = "closed" | "open" | "unknown";

/** A file up to this size is as good as always written in one call. */
const ONE_WRITE_BYTES = 32 << 10;
/** A larger one may be half of the save after the one that was closed. That shows within this time. */
const NEXT_SAVE_MS = 12;
const LARGE_BYTES = 1 << 20;
/** A file that grows without rest, as a log does, is taken as it stands after this long. */
const MAX_GROWING_MS = 2000;
/** Any other is taken at a short pause after the first time, and counts as a problem after the second. */
const PATIENCE_MS = 5000;
const OVERDUE_MS = 6000;
const SHORT_PAUSE_MS = 200;

/** What `sed -i`, `perl -i`, GNOME, Vim and atomic writers call a file just before they rename or remove it. */
const TEMPORARY_NAME =
  /(^|\/)(sed\w{6}|XX\w{6}|4913|\.goutputstream-\w{6}|[^/]*\.(tmp([.-][\w.-]+)?|\d{7,}))$/;
/** Such a file may be the next version of an ignored one, which must not leave under another name. */
const TEMPORARY_REST_MS = 500;

/** Truncation sets the size first and the times last, with a wait for the disk between. So such a file's times prove nothing. */
function isEmptied(stat: Stat, previous: Entry | undefined): boolean {
  return stat.size === 0 && previous?.kind === "file" && previous.size > 0;
}

/** How long a file must have been unchanged. `tick` is the step of the file system's clock. */
export function restNeeded(
  stat: Stat,
  previous: Entry | undefined,
  writer: Writer,
  tick: number,
): number {
  const old = previous?.kind === "file" ? previous : undefined;
  // The close may be that of the save before, and the next one have truncated the file.
  if (isEmptied(stat, previous)) return writer === "open" ? 3000 : 100;
  // A write sets both times. If they differ, the last thing done was a rename, a chmod or the like.
  if (Math.abs(stat.ctime - stat.mtime) > 1) return 0;
  if (writer === "open") {
    if (old?.size === stat.size && old.mtime === stat.mtime) return 0;
    return old && stat.size < old.size ? 3000 : 1000;
  }
  if (stat.size === 0 && writer === "unknown") return 100;
  if (stat.size > LARGE_BYTES) {
    return Math.max(tick, writer === "closed" ? 0 : 200);
  }
  if (writer === "unknown") return stat.size > ONE_WRITE_BYTES ? 50 : 15;
  return stat.size > ONE_WRITE_BYTES ? NEXT_SAVE_MS : 0;
}

interface Hold {
  writer: Writer;
  stamp: number;
  /** When this version, and the first version in this hold, were seen. */
  seenAt: number;
  heldAt: number;
  size: number;
  /** Since when it has done nothing but grow, and for how long it must to count as a log. */
  growsSince: number;
  logAfterMs: number;
  isOverdue: boolean;
  timer: ReturnType<typeof setTimeout>;
}

/** The files that are waiting to come to rest. */
export class Settling {
  readonly #holds = new Map<string, Hold>();
  readonly #released = new Condition();
  #longAgo = -Infinity;
  /** What is known of the paths that are being looked at just now. */
  #looking = new Map<string, { writer: Writer; hold: Hold | undefined }>();

  constructor(
    private readonly tick: number,
    private readonly hooks: {
      lookAgain(path: string): void;
      /** Whether a program has the file open for writing. Null where that cannot be told. */
      hasWriter(path: string): boolean | null;
      onOverdue(path: string): void;
      /** It is about to be taken as it stands. */
      onGrowing(path: string): void;
    },
  ) {}

  get size(): number {
    return this.#holds.size;
  }

  /** Runs `look`, which asks `isSettled` about those of the paths that changed. The others' holds end. */
  during(
    paths: Iterable<[string, Writer | undefined]>,
    look: () => void,
  ): void {
    for (const [path, writer] of paths) {
      const hold = this.#release(path);
      this.#looking.set(path, {
        writer: writer ?? hold?.writer ?? "unknown",
        hold,
      });
    }
    try {
      look();
    } finally {
      this.#looking = new Map();
      this.#released.notify();
    }
  }

  isSettled(path: string, stat: Stat, previous: Entry | undefined): boolean {
    const hasNoAge = isEmptied(stat, previous);
    // Nearly every file of a first scan ends here, with no look-up and no reading of the clock.
    if (stat.ctime < this.#longAgo && this.#holds.size === 0 && !hasNoAge) {
      return true;
    }
    this.#longAgo = Date.now() - PATIENCE_MS;
    const looking = this.#looking.get(path);
    const hold = this.#release(path) ?? looking?.hold;
    const writer = looking?.writer ?? hold?.writer ?? "unknown";
    const isOpen = hasNoAge && this.hooks.hasWriter(path);
    const rest = restNeeded(
      stat,
      previous,
      isOpen ? "open" : writer,
      this.tick,
    );
    const needed = Math.max(
      rest === NEXT_SAVE_MS && this.hooks.hasWriter(path) === false ? 0 : rest,
      !previous && TEMPORARY_NAME.test(path) ? TEMPORARY_REST_MS : 0,
    );
    const age = hasNoAge ? 0 : Date.now() - stat.ctime;
    if (needed === 0 || age >= needed) return true;
    // Our own clock counts too: a network file system's may run ahead.
    const now = performance.now();
    const stamp = stampOf(stat);
    const isSame = hold?.stamp === stamp;
    const seenAt = isSame ? hold.seenAt : now;
    const heldAt = hold?.heldAt ?? now;
    const hasGrown = hold
      ? isSame || stat.size > hold.size
      : previous?.kind !== "file" || stat.size > previous.size;
    const growsSince = hasGrown ? hold?.growsSince ?? now : now;
    // One that has shrunk may be a log that was rotated, but is more likely being written anew.
    const logAfterMs = hasGrown
      ? hold?.logAfterMs ?? MAX_GROWING_MS
      : PATIENCE_MS;
    const rested = Math.max(age, now - seenAt);
    const logWait = growsSince + logAfterMs - now;
    if (logWait <= 0 && !hasNoAge) this.hooks.onGrowing(path);
    const wait = hasNoAge ? needed - rested : Math.min(
      needed - rested,
      logWait,
      Math.max(heldAt + PATIENCE_MS - now, SHORT_PAUSE_MS - rested),
    );
    if (wait <= 0) return true;
    const isOverdue = now - heldAt > OVERDUE_MS;
    if (isOverdue) this.hooks.onOverdue(path);
    const timer = setTimeout(() => this.hooks.lookAgain(path), wait);
    this.#holds.set(path, {
      writer,
      stamp,
      seenAt,
      heldAt,
      size: stat.size,
      growsSince,
      logAfterMs,
      isOverdue,
      timer,
    });
    return false;
  }

  #release(path: string): Hold | undefined {
    const hold = this.#holds.get(path);
    if (!hold) return undefined;
    clearTimeout(hold.timer);
    this.#holds.delete(path);
    // Later, so that waiters see the outcome of the look that is under way.
    queueMicrotask(() => this.#released.notify());
    return hold;
  }

  /** Resolves when the files that are held now have been taken, have gone, or are overdue. */
  async drain(signal: AbortSignal): Promise<void> {
    for (const [path, { heldAt }] of [...this.#holds]) {
      await this.#released.until(() => {
        const hold = this.#holds.get(path);
        return hold?.heldAt !== heldAt || hold.isOverdue;
      }, signal);
    }
  }

  close(): void {
    for (const path of this.#holds.keys()) this.#release(path);
  }
}
