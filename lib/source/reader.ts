import { Condition } from "../system/condition.ts";
import { errorCode } from "../system/errors.ts";
import type { Slices } from "../system/slices.ts";
import { hashFile, sameBytes } from "../tree/content_hash.ts";
import type { Change, Leaf } from "../tree/entry.ts";
import { under } from "../tree/paths.ts";
import { FileReader, readWhole } from "../tree/file_reader.ts";
import { stampOf } from "../tree/stamp.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Tree } from "../tree/tree.ts";

/** What a reader needs of its source. */
interface Source {
  root: string;
  tree: Tree;
  config: { followSymLinks: boolean };
  signal: AbortSignal;
  lookAgain(path: string): void;
}

export const RESTLESS =
  "it keeps changing. It will be sent when it comes to rest";

/** The disk no longer has the version that was to be read. The source has been told to look again. */
export class MovedOnError extends Error {
  constructor() {
    super(RESTLESS);
  }
}

/** Reads exactly the versions that a source's tree names, or throws `MovedOnError`: never a mix of two. */
export class Reader {
  readonly #follow: boolean;
  /** What was read so soon after a write that another write might not have changed the stamp. */
  readonly #doubts = new Map<
    string,
    { data: Uint8Array; varies: boolean; stamp?: number }
  >();
  readonly #resolved = new Condition();

  /** `tick` is the step of the file system's clock, or 0 when there is no later in which to look again. */
  constructor(
    private readonly source: Source,
    private readonly tick: number,
    private readonly publish: (change: Change | null) => void,
  ) {
    this.#follow = source.config.followSymLinks;
  }

  get isAtRest(): boolean {
    return this.#doubts.size === 0;
  }

  /** Throws unless the disk has this version now. After a read, that vouches for all that was read. */
  confirm(path: string, leaf: Leaf): Stat {
    const stat = statOf(
      under(this.source.root, path),
      this.#follow && leaf.kind === "file",
    );
    if (stat && stampOf(stat) === leaf.stamp) return stat;
    this.source.lookAgain(path);
    throw new MovedOnError();
  }

  /** A failure counts as the file's own only if the file is still the same. */
  #attempt<T>(path: string, leaf: Leaf, read: (absolute: string) => T): T {
    try {
      return read(under(this.source.root, path));
    } catch (error) {
      this.confirm(path, leaf);
      throw error;
    }
  }

  open(path: string, leaf: Leaf): FileReader {
    this.confirm(path, leaf);
    return this.#attempt(
      path,
      leaf,
      (absolute) => new FileReader(absolute, this.#follow),
    );
  }

  /** The result may be a view of the front of `room`. */
  content(path: string, leaf: Leaf, room: Uint8Array<ArrayBuffer>): Uint8Array {
    const now = Date.now();
    const data = this.#attempt(
      path,
      leaf,
      (absolute) => readWhole(absolute, leaf.size, this.#follow, room),
    );
    const { ctime } = this.confirm(path, leaf);
    if (Math.abs(now - ctime) < this.tick) this.#doubt(path, data.slice());
    return data;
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
    const hash = await hashFile(
      under(this.source.root, path),
      leaf.size,
      slices,
      this.#follow,
    );
    this.confirm(path, leaf);
    return hash;
  }

  #doubt(path: string, data: Uint8Array): void {
    const earlier = this.#doubts.get(path);
    const doubt = {
      data,
      varies: false,
      stamp: this.source.tree.at(path)?.stamp,
    };
    if (earlier && earlier.stamp === doubt.stamp) {
      earlier.varies ||= !sameBytes(earlier.data, data);
      return;
    }
    this.#doubts.set(path, doubt);
    setTimeout(() => {
      if (this.#doubts.get(path) !== doubt) return;
      this.#doubts.delete(path);
      const leaf = this.source.tree.at(path);
      const isHidden = leaf?.kind === "file" && leaf.stamp === doubt.stamp &&
        (doubt.varies || this.#differs(path, leaf, data));
      this.publish(
        isHidden ? { path, before: leaf, after: leaf, why: "unstamped" } : null,
      );
      this.#resolved.notify();
    }, this.tick);
  }

  #differs(path: string, leaf: Leaf, data: Uint8Array): boolean {
    try {
      const now = readWhole(
        under(this.source.root, path),
        leaf.size,
        this.#follow,
      );
      this.confirm(path, leaf);
      return !sameBytes(now, data);
    } catch {
      // It has changed in a way that shows, and is sent again for that.
      return false;
    }
  }

  /** Resolves when the doubts that there are now have been cleared up. */
  async drain(): Promise<void> {
    for (const [path, doubt] of [...this.#doubts]) {
      await this.#resolved.until(
        () => this.#doubts.get(path) !== doubt,
        this.source.signal,
      );
    }
  }
}
