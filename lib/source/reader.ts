import { Condition } from "../system/condition.ts";
import { errorCode } from "../system/errors.ts";
import type { Slices } from "../system/slices.ts";
import { type Hasher, hashFile, shortHash } from "../tree/content_hash.ts";
import type { Change, Leaf } from "../tree/entry.ts";
import { FileReader, readWhole } from "../tree/file_reader.ts";
import { under } from "../tree/paths.ts";
import { stampOf, UNKNOWN } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Tree } from "../tree/tree.ts";

export const RESTLESS =
  "it keeps changing. It will be sent when it comes to rest";

/** So much of each end of a version shows, later, that the file has only been added to. */
const SAMPLE_BYTES = 32 << 10;

/** The disk no longer has the version that was to be read. The source has been told to look again. */
export class MovedOnError extends Error {
  constructor() {
    super(RESTLESS);
  }
}

/** What a reader needs of its source. */
export interface ReaderHost {
  root: string;
  tree: Tree;
  follow: boolean;
  /** The step of the file system's clock, or 0 when there is no later in which to look again. */
  clockStep: number;
  signal: AbortSignal;
  hasher(): Hasher;
  lookAgain(path: string): void;
  publish(change: Change | null): void;
}

/**
 * Reads exactly the versions that a source's tree names, or throws `MovedOnError`: never a mix of two. A file
 * that has only grown still holds its earlier version, which is read up to the size that it had.
 */
export class Reader {
  /** What was read so soon after a write that another write might not have changed the stamp. */
  readonly #rereads = new Map<string, { hash: number; stamp: number }>();
  readonly #reread = new Condition();
  /** Paths that have been seen to change before they could be read. Their versions are sampled. */
  readonly #restless = new Set<string>();
  readonly #samples = new WeakMap<Leaf, { ino: number; hash: number }>();

  constructor(private readonly host: ReaderHost) {}

  get isAtRest(): boolean {
    return this.#rereads.size === 0;
  }

  expectGrowth(path: string): void {
    this.#restless.add(path);
  }

  /** Call for each new version as it enters the tree, and with none when the path leaves it. */
  noteVersion(path: string, leaf: Leaf | null): void {
    if (!this.#restless.has(path)) return;
    if (leaf?.kind === "file") this.#takeSample(path, leaf);
    else this.#restless.delete(path);
  }

  #takeSample(path: string, leaf: Leaf): void {
    const hash = this.#sample(path, leaf);
    const stat = hash === UNKNOWN ? null : this.#stat(path, leaf);
    if (stat && (stampOf(stat) === leaf.stamp || stat.size > leaf.size)) {
      this.#samples.set(leaf, { ino: stat.ino, hash });
    }
  }

  #sample(path: string, { size }: Leaf): number {
    try {
      using file = new FileReader(
        under(this.host.root, path),
        this.host.follow,
      );
      const ends = new Uint8Array(Math.min(size, 2 * SAMPLE_BYTES));
      const tail = ends.subarray(SAMPLE_BYTES);
      file.read(ends.subarray(0, SAMPLE_BYTES), 0);
      file.read(tail, size - tail.length);
      return shortHash(this.host.hasher().of(ends));
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      return UNKNOWN;
    }
  }

  #stat(path: string, leaf: Leaf): Stat | null {
    const follow = this.host.follow && leaf.kind === "file";
    return statOf(under(this.host.root, path), follow);
  }

  /** Throws unless the disk has this version now. After a read, that vouches for all that was read. */
  confirm(path: string, leaf: Leaf): Stat {
    const stat = this.#stat(path, leaf);
    if (stat && stampOf(stat) === leaf.stamp) return stat;
    const sample = this.#samples.get(leaf);
    if (
      stat && stat.ino === sample?.ino && stat.size > leaf.size &&
      this.#sample(path, leaf) === sample.hash
    ) return stat;
    throw this.movedOn(path);
  }

  /** Has the path looked at again, and returns the error to throw. */
  movedOn(path: string): MovedOnError {
    if (this.host.tree.at(path)) this.#restless.add(path);
    this.host.lookAgain(path);
    return new MovedOnError();
  }

  /** A failure counts as the file's own only if the file is still the same. */
  #attempt<T>(path: string, leaf: Leaf, read: (absolute: string) => T): T {
    try {
      return read(under(this.host.root, path));
    } catch (error) {
      this.confirm(path, leaf);
      throw error;
    }
  }

  /** For a long read, during which the file may begin to grow. */
  open(path: string, leaf: Leaf): FileReader {
    this.confirm(path, leaf);
    if (!this.#samples.has(leaf)) this.#takeSample(path, leaf);
    return this.#attempt(
      path,
      leaf,
      (absolute) => new FileReader(absolute, this.host.follow),
    );
  }

  /** `data` may be a view of the front of `room`. */
  content(
    path: string,
    leaf: Leaf,
    room?: Uint8Array<ArrayBuffer>,
  ): { data: Uint8Array; hash: number } {
    const now = Date.now();
    const content = this.#read(path, leaf, room);
    const stat = this.confirm(path, leaf);
    if (stat.size !== leaf.size) {
      // The samples cover only its ends, so a second reading has to show that the rest holds still.
      if (this.#read(path, leaf).hash !== content.hash) {
        throw this.movedOn(path);
      }
    } else if (Math.abs(now - stat.ctime) < this.host.clockStep) {
      this.#readAgainSoon(path, leaf, content.hash);
    }
    return content;
  }

  #read(
    path: string,
    leaf: Leaf,
    room?: Uint8Array<ArrayBuffer>,
  ): { data: Uint8Array; hash: number } {
    const data = this.#attempt(
      path,
      leaf,
      (absolute) => readWhole(absolute, leaf.size, this.host.follow, room),
    );
    return { data, hash: shortHash(this.host.hasher().of(data)) };
  }

  target(path: string, leaf: Leaf): string {
    const target = this.#attempt(path, leaf, (absolute) => {
      try {
        return Deno.readLinkSync(absolute);
      } catch (cause) {
        if (errorCode(cause) !== undefined) throw cause;
        throw new Error(
          "the link's target is not UTF-8. Correct or exclude the link",
          { cause },
        );
      }
    });
    this.confirm(path, leaf);
    return target;
  }

  async hash(path: string, leaf: Leaf, slices: Slices): Promise<Uint8Array> {
    const { root, follow } = this.host;
    const hash = await hashFile(under(root, path), leaf.size, slices, follow);
    this.confirm(path, leaf);
    return hash;
  }

  #readAgainSoon(path: string, { stamp }: Leaf, hash: number): void {
    const earlier = this.#rereads.get(path);
    if (earlier?.stamp === stamp) {
      // Destinations were given different contents, and no second reading can equal both.
      if (earlier.hash !== hash) earlier.hash = UNKNOWN;
      return;
    }
    const reread = { hash, stamp };
    this.#rereads.set(path, reread);
    setTimeout(() => {
      if (this.#rereads.get(path) !== reread) return;
      this.#rereads.delete(path);
      const leaf = this.host.tree.at(path);
      const isHidden = leaf?.kind === "file" && leaf.stamp === stamp &&
        this.#differs(path, leaf, reread.hash);
      this.host.publish(
        isHidden ? { path, before: leaf, after: leaf, why: "unstamped" } : null,
      );
      this.#reread.notify();
    }, this.host.clockStep);
  }

  #differs(path: string, leaf: Leaf, hash: number): boolean {
    try {
      const now = this.#read(path, leaf).hash;
      const stat = this.#stat(path, leaf);
      return now !== hash && stat !== null && stampOf(stat) === leaf.stamp;
    } catch {
      // It has changed in a way that shows, and is sent again for that.
      return false;
    }
  }

  /** Resolves when the second readings that are due now have been made. */
  async drain(): Promise<void> {
    for (const [path, reread] of [...this.#rereads]) {
      await this.#reread.until(
        () => this.#rereads.get(path) !== reread,
        this.host.signal,
      );
    }
  }
}
