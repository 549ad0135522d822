import { topmostIn } from "../../tree/paths.ts";

/** Fewer deletions than this are held only if they take every file. */
const MIN_HELD = 20;
const MIN_WIPED = 5;
/** `rm -rf` can spend this long in an ignored folder. Deletions with shorter pauses between them count together. */
export const BURST_GAP_MS = 30_000;

/** Holds a destination's deletions when they would take most of the source's files. */
export class DeletionGuard {
  /** The paths whose deletion is held, each with how many files it stands for. */
  #held = new Map<string, number>();
  /** The user has said yes to these. */
  #allowed = new Set<string>();
  #passed = 0;
  /** Those that were let through and have not landed. A hold takes them back. */
  #underWay = new Map<string, number>();
  #lastAt = -Infinity;

  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  holds(path: string): boolean {
    return this.#held.has(path);
  }

  get paths(): string[] {
    return [...this.#held.keys()];
  }

  get message(): string {
    return `${
      sum(this.#held)
    } files were deleted there, which looks like a wipe, so they are kept here. ` +
      'To delete them here too, run "sicksync resume --yes", or again with --yes. ' +
      'To keep them for good, run "sicksync resolve . --keep local" in the source';
  }

  /**
   * Takes the deletions that a comparison of some paths has found, and returns whether they may go ahead.
   * `countFiles` says how many files the source has now.
   */
  judge(
    compared: Set<string>,
    found: Map<string, number>,
    now: number,
    countFiles: () => number,
  ): boolean {
    const wasHolding = this.isHolding;
    if (now - this.#lastAt > BURST_GAP_MS) {
      this.#passed = 0;
      this.#underWay.clear();
    }
    for (const path of this.#held.keys()) {
      if (topmostIn(compared, path) !== undefined) this.#held.delete(path);
    }
    const fresh = [...found].filter(([path]) => !this.#allowed.has(path));
    if (fresh.length === 0) return true;
    const all = new Map([...this.#held, ...fresh]);
    const count = sum(all) + this.#passed;
    const files = count < MIN_WIPED ? Infinity : countFiles() + this.#passed;
    if (
      count >= files || count >= MIN_HELD && 2 * count > files ||
      wasHolding && (this.isHolding || count >= MIN_HELD)
    ) {
      this.#held = new Map([...this.#underWay, ...all]);
      this.#underWay.clear();
      return false;
    }
    for (const [path, files] of all) this.#underWay.set(path, files);
    this.#passed += sum(all);
    this.#lastAt = now;
    return true;
  }

  /** The user's yes. It covers what is held now, which is returned. */
  release(): string[] {
    const { paths } = this;
    this.#allowed = new Set(paths);
    this.#held.clear();
    this.forgetBurst();
    return paths;
  }

  /** A deletion has been carried out, or the path has come back. */
  noteSettled(path: string): void {
    this.#allowed.delete(path);
    this.#underWay.delete(path);
  }

  forgetBurst(): void {
    this.#lastAt = -Infinity;
  }

  /** For a destination that was replaced. */
  clear(): void {
    this.release();
    this.#allowed.clear();
  }
}

function sum(counts: Map<string, number>): number {
  return counts.values().reduce((total, count) => total + count, 0);
}
