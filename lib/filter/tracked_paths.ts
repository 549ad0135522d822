/** How a repository compares names. */
export interface Spelling {
  /** `core.ignoreCase`, which folds ASCII letters only. */
  ignoresCase: boolean;
  /** `core.precomposeUnicode`: the index has composed what the disk may hold decomposed. */
  composes: boolean;
}

function keyOf(path: string, { ignoresCase, composes }: Spelling): string {
  if (!ignoresCase && !composes) return path;
  if (!/[\x80-\uffff]/.test(path)) {
    return ignoresCase ? path.toLowerCase() : path;
  }
  const composed = composes ? path.normalize("NFC") : path;
  return ignoresCase
    ? composed.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
    : composed;
}

/** The files and submodules in an index. They are kept sorted, so that what lies below a folder is one run. */
export class TrackedPaths {
  readonly #paths: string[];
  readonly #keys: string[];

  /** Takes over the array. */
  constructor(paths: string[], private readonly spelling: Spelling) {
    if (spelling.ignoresCase || spelling.composes) {
      const keys = paths.map((path) => keyOf(path, spelling));
      const order = keys.map((_, index) => index)
        .sort((a, b) => keys[a] < keys[b] ? -1 : Number(keys[a] > keys[b]));
      this.#keys = order.map((index) => keys[index]);
      this.#paths = order.map((index) => paths[index]);
    } else this.#keys = this.#paths = paths.sort();
  }

  has(path: string): boolean {
    const key = keyOf(path, this.spelling);
    return this.#keys[this.#firstFrom(key)] === key;
  }

  hasBelow(folder: string): boolean {
    const prefix = keyOf(`${folder}/`, this.spelling);
    return this.#keys[this.#firstFrom(prefix)]?.startsWith(prefix) ?? false;
  }

  /** The paths that begin with a prefix, which is "" or ends in a slash. */
  below(prefix: string): string[] {
    if (prefix === "") return this.#paths;
    const key = keyOf(prefix, this.spelling);
    // "0" is the character after "/".
    const end = this.#firstFrom(`${key.slice(0, -1)}0`);
    return this.#paths.slice(this.#firstFrom(key), end);
  }

  /** The paths that the other index lacks. */
  without(other: TrackedPaths): string[] {
    if (other === this) return [];
    const theirs = other.#keys;
    let at = 0;
    return this.#paths.filter((path, index) => {
      const key = this.#keys[index];
      while (at < theirs.length && theirs[at] !== key && theirs[at] < key) at++;
      if (theirs[at] !== key) return !other.has(path);
      at++;
      return false;
    });
  }

  /** The position of the first key that does not sort before this one. */
  #firstFrom(key: string): number {
    let [low, high] = [0, this.#keys.length];
    while (low < high) {
      const middle = low + high >>> 1;
      if (this.#keys[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export const EXACT_SPELLING: Spelling = { ignoresCase: false, composes: false };
export const NOTHING_TRACKED: TrackedPaths = new TrackedPaths(
  [],
  EXACT_SPELLING,
);
