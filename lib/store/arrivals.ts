/** The times of files that are stamped as they arrive, so that a build takes for new exactly what is. */
import { ifPermitted } from "../system/file_errors.ts";
import type { Slices } from "../system/slices.ts";
import { statOf } from "../tree/stat.ts";
import { setTime } from "./set_time.ts";

/** Two stamps are at least this far apart, in milliseconds. */
const STEP = 0.002;
/** Order is kept among so many files of a wave, the newest. */
const MAX_ORDERED = 2000;

/** A file that has landed, by its absolute path. `mtime` is the source's. */
type Landed = Map<string, { inode: number; mtime: number }>;

/** For each command that runs in this process: its root, and what has landed there since it began. */
const running = new Set<{ root: string; landed: Landed }>();
let lastStamp = 0;
let lastBuildEnd = 0;

/** A time that is later than that of any file written so far, though those have fractions of a millisecond. */
export function arrivalTime(): number {
  return lastStamp = Math.max(Date.now() + 1, lastStamp + STEP);
}

function oldestFirst(landed: Landed): Landed {
  return new Map([...landed].sort(([, a], [, b]) => a.mtime - b.mtime));
}

/** Stamps a file with the present time, unless it has another name through which that would show. */
function stampAgain(absolute: string, inode: number): void {
  ifPermitted(() => {
    const stat = statOf(absolute);
    if (stat?.kind === "file" && stat.nlink === 1 && stat.ino === inode) {
      setTime(absolute, "file", arrivalTime());
    }
  });
}

/**
 * The files of one wave of changes land in any order, but a build goes by theirs at the source: a generated
 * `configure` must stay newer than `configure.ac`. So those that landed too early are stamped again.
 */
export class Arrivals {
  #wave = 0;
  /** In the order of their stamps. */
  #landed: Landed = new Map();
  #newest = -Infinity;
  #isInOrder = true;

  constructor(private readonly root: string) {}

  /** Waves are numbered by the sender. What has landed in an earlier one stays as it is. */
  enter(wave: number): void {
    if (wave <= this.#wave) return;
    [this.#wave, this.#landed, this.#newest] = [wave, new Map(), -Infinity];
  }

  /** Call when a file that was given the time `stamp` is in place. `mtime` is the source's. */
  note(absolute: string, inode: number, stamp: number, mtime: number): void {
    // A build has ended while it was on its way, too early to hear of it.
    if (lastBuildEnd > stamp) stampAgain(absolute, inode);
    this.#landed.delete(absolute);
    this.#landed.set(absolute, { inode, mtime });
    this.#isInOrder &&= mtime >= this.#newest;
    this.#newest = Math.max(this.#newest, mtime);
    this.#tellBuilds(absolute, inode, mtime);
  }

  /** Stamps files that have new names, in the order of their present times. */
  async stampMoved(paths: Iterable<string>, slices: Slices): Promise<void> {
    const moved: Landed = new Map();
    for (const path of paths) {
      if (slices.due()) await slices.pause();
      const stat = statOf(path);
      if (stat) {
        moved.set(path, {
          inode: stat.ino,
          mtime: stat.mtime + stat.mtimeNanos % 1e6 / 1e6,
        });
      }
    }
    for (const [path, { inode, mtime }] of oldestFirst(moved)) {
      if (slices.due()) await slices.pause();
      stampAgain(path, inode);
      this.#tellBuilds(path, inode, mtime);
    }
  }

  #tellBuilds(absolute: string, inode: number, mtime: number): void {
    for (const { root, landed } of running) {
      if (root === this.root) landed.set(absolute, { inode, mtime });
    }
  }

  /** Call at the end of a batch. */
  putInOrder(): void {
    if (!this.#isInOrder) {
      const stamped = [...this.#landed.keys()];
      let at = 0;
      this.#landed = oldestFirst(this.#landed);
      // As far as the right order can be read off the present stamps, they stay.
      for (const [absolute, { inode }] of this.#landed) {
        while (at < stamped.length && stamped[at] !== absolute) at++;
        if (at === stamped.length) stampAgain(absolute, inode);
      }
      this.#isInOrder = true;
    }
    const excess = Math.max(0, this.#landed.size - MAX_ORDERED);
    for (const absolute of this.#landed.keys().take(excess)) {
      this.#landed.delete(absolute);
    }
  }
}

/**
 * Call as a command starts in a root, and dispose of the result when it has ended. A file that lands meanwhile may
 * be read in its old version, and still end up older than the outputs. So it is stamped again at the end.
 */
export function beginBuild(root: string): Disposable & { stamp(): void } {
  const build = { root, landed: new Map() as Landed };
  running.add(build);
  const stamp = (): void => {
    for (const [absolute, { inode }] of oldestFirst(build.landed)) {
      stampAgain(absolute, inode);
    }
  };
  return {
    stamp,
    [Symbol.dispose](): void {
      running.delete(build);
      lastBuildEnd = arrivalTime();
      stamp();
    },
  };
}
