import { MovedOnError } from "../../source/reader.ts";
import type { Source } from "../../source/source.ts";
import { MAX_REMOVAL_WAIT_MS, REMOVAL_REST_MS } from "../../sync/checks.ts";
import { Condition, sleep } from "../../system/condition.ts";
import { Slices } from "../../system/slices.ts";
import { Turns } from "../../system/turns.ts";
import { shortHash } from "../../tree/content_hash.ts";
import type { Leaf } from "../../tree/entry.ts";
import { childOf, nameOf, parentOf, topmostIn } from "../../tree/paths.ts";
import { stampOfText, UNKNOWN } from "../../tree/stamp.ts";
import { clockStep } from "../../tree/stat.ts";
import type { Args, Reply } from "../../wire/methods.ts";
import { LeafRecord } from "../leaf_record.ts";
import type { Ledger } from "../ledger.ts";
import {
  baselineOf,
  type FolderRecord,
  type LedgerRecord,
  recordAt,
} from "../records.ts";
import { sealIfAtRest } from "../seal.ts";
import { offerOf } from "./offer.ts";

/** More in one answer are a flood, and are only named, so that the client fetches them at the link's pace. */
const MAX_OFFERS = 32;
const MAX_OFFERED_BYTES = 256 << 10;
/** With more to compare than one answer can name, their folders are compared. */
const MAX_PATHS = 256;
const MAX_NOTICES = 20;

type Answer = Reply<"news">;

/** Tells which of a destination's changes are news: those by which it has left the baseline. */
export class News {
  /** The stamp of the client's rules. */
  rules: number | null = null;
  /** What has changed, oldest first, each with whether all below it may have too. */
  readonly #dirty = new Map<string, boolean>();
  #noted = 0;
  readonly #written = new Set<string>();
  /** The entries below a folder of `#dirty` that are still to be looked at. */
  readonly #below: string[] = [];
  /** Removals, and the new paths that they may have been renamed to. They are told together once the folder is still. */
  readonly #resting = new Set<string>();
  #restingSince = 0;
  /** Files that may be as the baseline says, and are being read to see. */
  readonly #hashing = new Map<string, Promise<void>>();
  readonly #hashTurns = new Turns();
  /** The versions that turned out not to be. */
  readonly #edits = new WeakSet<Leaf>();
  #notices: string[] = [];
  readonly #turns = new Turns();
  readonly #changed = new Condition();
  readonly #looked = new Condition();
  #answers = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly isPulled: (path: string, isFolder: boolean) => boolean,
    private readonly signal: AbortSignal,
  ) {}

  follow(source: Source): void {
    source.subscribe((change) => {
      if (change && change.why !== "excluded") {
        this.review(change.path, change.before !== change.after);
      } else if (this.#resting.size > 0) this.#changed.notify();
    }, this.signal);
  }

  review(path: string, isDeep = false): void {
    if (!this.#dirty.has(path)) this.#noted++;
    this.#dirty.set(path, isDeep || (this.#dirty.get(path) ?? false));
    this.#changed.notify();
  }

  /** What sicksync has written may be undone before the scan sees it, and then no change would tell of that. */
  noteWritten(path: string): void {
    this.#written.add(path);
    this.review(path);
  }

  notice(message: string): void {
    if (this.#notices.length < MAX_NOTICES) {
      this.#notices.push(message.slice(0, 1000));
    }
    this.#changed.notify();
  }

  /** Resolves, when all that has been noted is told, to the number of answers so far. Later changes do not hold it up. */
  async drain(): Promise<number> {
    const looked = (): Promise<void> => {
      const noted = this.#noted;
      const left = (): number =>
        this.#dirty.size + Number(this.#below.length > 0);
      // The ledger's turn comes after the look that may be under way.
      return this.#looked.until(
        () => this.#noted - left() >= noted,
        this.signal,
      )
        .then(() => this.ledger.exclusively(() => Promise.resolve()));
    };
    await looked();
    if (this.#hashing.size > 0) {
      await Promise.all(this.#hashing.values()).then(looked);
    }
    const since = this.#restingSince;
    await this.#looked.until(
      () => this.#resting.size === 0 || this.#restingSince !== since,
      this.signal,
    );
    return this.#answers;
  }

  next(source: Source, request: Args<"news">): Promise<Answer> {
    return this.#turns.take(async () => {
      while (true) {
        const hasWork =
          this.#dirty.size + this.#below.length + this.#notices.length > 0;
        const wait = hasWork ? 0 : this.#restEndsAt(source) - performance.now();
        if (wait > 0) await this.#changed.wait(this.signal, wait);
        else {
          // In the ledger's turn no file is found that has been written and not yet recorded.
          const answer = await this.ledger.update(() =>
            Promise.resolve(this.#look(source, request))
          );
          this.#looked.notify();
          if (answer) return answer;
          if (this.#dirty.size + this.#below.length > 0) {
            await new Slices(this.signal).pause();
          }
        }
      }
    });
  }

  #restEndsAt({ isScanning, lastRemovalAt }: Source): number {
    if (this.#resting.size === 0) return Infinity;
    const stillAt = isScanning
      ? Infinity
      : Math.max(lastRemovalAt, this.#restingSince) + REMOVAL_REST_MS;
    return Math.min(stillAt, this.#restingSince + MAX_REMOVAL_WAIT_MS);
  }

  /** One slice of work. Null when there is nothing to tell. */
  #look(source: Source, { maxFileBytes }: Args<"news">): Answer | null {
    const answer: Answer = {
      offers: [],
      paths: [],
      agreed: [],
      notices: this.#notices,
    };
    const paths = new Set<string>();
    const isFlood = this.#dirty.size > MAX_OFFERS;
    let room = isFlood ? -1 : MAX_OFFERED_BYTES;
    this.#notices = [];
    const next = this.#dirty.keys().take(MAX_PATHS).toArray();
    const written = next.filter((path) => this.#written.delete(path));
    if (written.length > 0) source.noteWritten(written);
    const slices = new Slices();
    // A rename's two halves come together, in either order.
    for (const path of next) {
      if (
        !source.tree.at(path) && baselineOf(recordAt(this.ledger.root, path))
      ) this.#rest(path);
    }
    // Each new iterator would step over all the entries that have been deleted so far.
    const oldest = this.#dirty.entries();
    while (!slices.due() && answer.agreed.length < MAX_PATHS) {
      const below = this.#below.pop();
      const [path, isDeep] = below === undefined
        ? oldest.next().value ?? []
        : [below, true];
      if (
        path === undefined || below === undefined && this.#written.has(path)
      ) break;
      if (below === undefined) this.#dirty.delete(path);
      const verdict = this.#judge(source, path, isDeep === true);
      if (verdict === "agreed" && below === undefined) answer.agreed.push(path);
      if (verdict === "differs") paths.add(path);
      if (typeof verdict === "string") continue;
      const offer = this.#offer(
        source,
        path,
        verdict,
        answer.offers.length < MAX_OFFERS ? Math.min(room, maxFileBytes) : -1,
      );
      if (offer === "differs") paths.add(path);
      else if (offer === "agreed") answer.agreed.push(path);
      else if (offer !== "later") {
        answer.offers.push({ path, offer });
        room -= verdict.size;
      }
    }
    if (
      this.#dirty.size + this.#below.length === 0 ||
      performance.now() > this.#restingSince + MAX_REMOVAL_WAIT_MS
    ) {
      if (performance.now() >= this.#restEndsAt(source)) {
        for (const path of this.#resting) paths.add(path);
        this.#resting.clear();
      }
    }
    answer.paths = fewEnough(paths);
    if (Object.values(answer).every(({ length }) => length === 0)) return null;
    this.#answers++;
    return answer;
  }

  #rest(path: string): void {
    if (this.#isMarked(path)) return;
    if (this.#resting.size === 0) this.#restingSince = performance.now();
    this.#resting.add(path);
  }

  #isMarked(path: string): boolean {
    let folder: LedgerRecord | undefined = this.ledger.root;
    for (const name of path.split("/")) {
      if (folder?.kind !== "folder") return false;
      if (folder.marks?.get(name) === this.rules) return true;
      folder = folder.children.get(name);
    }
    return false;
  }

  /** Goes by the metadata alone. Returns a file or link that has to be looked into. */
  #judge(
    { tree, filter }: Source,
    path: string,
    isDeep: boolean,
  ): Leaf | "agreed" | "differs" | "later" {
    if (path === "") return "differs";
    if (this.#isMarked(path)) return "later";
    const entry = tree.at(path);
    const record = recordAt(this.ledger.root, path);
    if (!record || record.stamp === UNKNOWN) {
      if (!entry) return "agreed";
      if (this.#resting.size === 0) {
        return entry.kind !== "folder"
          ? entry
          : isDeep || this.isPulled(path, true)
          ? "differs"
          : "later";
      }
    } else if (entry?.kind === "folder" && record.kind === "folder") {
      if (isDeep) {
        for (
          const name of new Set([
            ...entry.children.keys(),
            ...record.children.keys(),
          ])
        ) {
          this.#below.push(childOf(path, name));
        }
      }
      if (entry.mode !== record.seal && this.isPulled(path, true)) {
        return "differs";
      }
      return isDeep ? "agreed" : "later";
    } else if (entry) {
      this.#resting.delete(path);
      if (entry.kind === "folder" || entry.kind !== record.kind) {
        return "differs";
      }
      return entry.stamp === record.seal ? "agreed" : entry;
    } else if (filter.excludes(path, record.kind === "folder")) return "later";
    this.#rest(path);
    return "later";
  }

  /** Most of what is not sealed is sicksync's own writing. That gets its seal here, so a restart need not read it. */
  #offer(
    source: Source,
    path: string,
    leaf: Leaf,
    maxBytes: number,
  ): Answer["offers"][number]["offer"] | "agreed" | "differs" | "later" {
    const record = recordAt(this.ledger.root, path);
    const mayAgree = record?.kind === leaf.kind && !this.#edits.has(leaf) &&
      (leaf.kind === "link" ||
        record.size === leaf.size && record.copyMode === leaf.mode);
    try {
      const stat = source.reader.confirm(path, leaf);
      const isFresh = sealIfAtRest(stat) === UNKNOWN;
      if (leaf.size <= maxBytes) {
        const offer = offerOf(
          source,
          path,
          leaf,
          stat,
          baselineOf(record),
          maxBytes,
        );
        const hash = offer.kind === "link"
          ? stampOfText(offer.target)
          : offer.kind === "file" && offer.content?.hash;
        if (!mayAgree || hash !== record.hash) return offer;
        if (!isFresh) return this.#seal(path, record, leaf);
      }
      if (!mayAgree) return "differs";
      if (!this.#hashing.has(path)) {
        this.#hashing.set(
          path,
          this.#read(source, path, isFresh ? clockStep(stat) + 1 : 0),
        );
      }
      return "later";
    } catch (error) {
      return error instanceof MovedOnError ? "later" : "differs";
    }
  }

  #seal(path: string, record: LeafRecord, { stamp }: Leaf): "agreed" {
    const parent = recordAt(this.ledger.root, parentOf(path));
    const isCurrent = (folder?: LedgerRecord): folder is FolderRecord =>
      folder?.kind === "folder" && folder.children.get(nameOf(path)) === record;
    if (isCurrent(parent)) {
      this.ledger.put(
        parent,
        path,
        new LeafRecord({ ...record.facts, seal: stamp }),
      );
    }
    return "agreed";
  }

  /** Reads a file outside the ledger's turn, when no write can hide behind its stamp any more. Never rejects. */
  async #read(
    { tree, reader }: Source,
    path: string,
    afterMs: number,
  ): Promise<void> {
    const leaf = tree.at(path);
    if (!leaf || leaf.kind === "folder") return;
    try {
      if (afterMs > 0) await sleep(afterMs, this.signal);
      const hash = await this.#hashTurns.take(async () =>
        leaf.kind === "link"
          ? stampOfText(reader.target(path, leaf))
          : shortHash(await reader.hash(path, leaf, new Slices(this.signal)))
      );
      await this.ledger.update(() => {
        const record = recordAt(this.ledger.root, path);
        if (record?.kind === leaf.kind && record.hash === hash) {
          this.#seal(path, record, leaf);
        } else this.#edits.add(leaf);
        return Promise.resolve();
      });
    } catch {
      // It is told as a change, and the comparison names the cause.
      this.#edits.add(leaf);
    }
    this.#hashing.delete(path);
    this.review(path);
  }
}

/** The topmost of some paths, or folders around them. */
function fewEnough(paths: Set<string>): string[] {
  while (true) {
    const tops = [...paths].filter((path) =>
      path === "" || topmostIn(paths, parentOf(path)) === undefined
    );
    if (tops.length <= MAX_PATHS) return tops;
    paths = new Set(tops.map(parentOf));
  }
}
