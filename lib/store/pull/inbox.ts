import type { Policy } from "../../sync/decide.ts";
import type { Agreements } from "../../sync/pull/agreements.ts";
import { BURST_GAP_MS } from "../../sync/pull/deletion_guard.ts";
import type {
  Inbox,
  IncomingFile,
  KnownBaseline,
  Landed,
  Landing,
  Offer,
} from "../../sync/pull/pulling.ts";
import { loadHasher, shortHash } from "../../tree/content_hash.ts";
import { Boundary, folderOf, Leaf } from "../../tree/entry.ts";
import { childOf, IGNORE_FILE, nameOf, parentOf } from "../../tree/paths.ts";
import { sealOf, stampOf, UNKNOWN } from "../../tree/stamp.ts";
import { statOf } from "../../tree/stat.ts";
import type { Applied, Operation, Result } from "../../wire/methods.ts";
import { apply } from "../apply.ts";
import { type Batch, inBatch, type Placement } from "../batch.ts";
import { putBack } from "../put_back.ts";
import { readHash } from "../read_hash.ts";
import { type FolderRecord, isSealed, recordAt, recordOf } from "../records.ts";
import { Transfer } from "../transfer.ts";
import type { Home } from "./home.ts";
import { fold } from "./off_limits.ts";

/** A stamp that no file has, so that only the hash can tell. */
const NO_STAMP = 1;
/** Pairs a move with its record. */
const MOVED = 1;
/** Past this, the trash takes no more versions that were pulled and then replaced by the next. */
const CROWDED_BYTES = 2 ** 30;

/** A file of this size that has only grown is not kept, since the new version holds all of the old. */
const LARGE_LOG_BYTES = 1 << 20;

/** The hash of the first so many bytes of what is about to land. */
type HashOfStart = (size: number) => Promise<number>;

export interface InboxTerms {
  placement: Placement;
  isInPlace(path: string): boolean;
  agreements: Agreements;
  /** Files here are held back, as a `.gitignore` from the destination would have let them leave. */
  onWithheld(paths: string[]): void;
}

/**
 * Writes one destination's changes in the source. It is the receiver's own code that does so, with the two sides of
 * the baseline swapped, so the last word is again `decide`'s, on what is really on the disk.
 */
export class SourceInbox implements Inbox {
  /** The stamps of landed files that need not be kept when the next version comes, as a log's need not. */
  readonly #passing = new Map<string, number>();
  /** The present run of deletions, in milliseconds since the epoch. */
  #burst = { since: 0, lastAt: 0 };

  constructor(
    private readonly home: Home,
    private readonly terms: InboxTerms,
  ) {}

  refusal(path: string, isFolder: boolean): string | null {
    return this.home.refusal(path, isFolder);
  }

  holdsUnsynced(folder: string): boolean {
    return this.home.holdsUnsynced(folder);
  }

  async land(landings: Landing[]): Promise<Landed> {
    const order = inOrderOfAge(landings);
    const applied = await inBatch(
      this.home.site(this.terms.placement),
      order,
      (batch, index) => {
        const landing = landings[index];
        const data = landing.offer.kind === "file"
          ? landing.offer.content?.data
          : undefined;
        const hashOfStart = data &&
          (async (size: number) =>
            shortHash((await loadHasher()).of(data.subarray(0, size))));
        return this.#step(
          batch,
          landing,
          hashOfStart,
          () => this.#write(batch, landing),
        );
      },
    );
    return this.#finish(landings, order, applied);
  }

  receive(landing: Landing): IncomingFile {
    const { path, offer } = landing;
    if (offer.kind !== "file") throw new Error("it is not a file");
    const manner = this.terms.isInPlace(path)
      ? { inPlace: true } as const
      : null;
    const transfer = new Transfer(this.home.site(this.terms.placement), {
      transfer: 0,
      path,
      size: offer.size,
      delta: true,
      ...manner,
    });
    const hashOfStart: HashOfStart = (size) => transfer.hashOfStart(size);
    return {
      begin: () => transfer.begin(),
      sign: (range) => transfer.sign(range),
      write: (pieces) => transfer.write(pieces),
      close: (keep) => transfer.close(keep),
      commit: async (hash) => {
        const version = { ...versionOf(landing, offer), transfer: 0, hash };
        const applied = await transfer.commit(
          version,
          (batch, put) =>
            this.#step(
              batch,
              landing,
              hashOfStart,
              () => batch.begin(path, landing.force) ? put() : "unsure",
            ),
        );
        return this.#finish([landing], [0], applied);
      },
    };
  }

  #finish(
    landings: Landing[],
    order: number[],
    { exceptions, trashed }: Applied,
  ): Landed {
    const outcomes = landings.map(() => ({
      result: "done" as Result,
      message: "",
    }));
    for (const { index, ...outcome } of exceptions) {
      outcomes[order[index]] = outcome;
    }
    this.home.noteWritten(
      landings.flatMap(({ path, local }) =>
        local?.from ? [local.from.path, path] : [path]
      ),
    );
    return { outcomes, trashed };
  }

  /** Everything around one write: the checks before it, and the agreement after it. */
  async #step(
    batch: Batch,
    landing: Landing,
    hashOfStart: HashOfStart | undefined,
    write: () => Result | Promise<Result>,
  ): Promise<Result> {
    const { path, offer, policy } = landing;
    const { agreements } = this.terms;
    const baseline = agreements.amend(path, offer.baseline);
    const isFolder =
      (offer.kind === "gone" ? baseline : offer)?.kind === "folder";
    const refusal = this.refusal(path, isFolder);
    if (refusal) throw new Error(refusal);
    if (this.#isLeftOut(path, isFolder)) return "unsure";
    batch.policy = batch.site.policy = swapped(policy);
    const expects = baseline?.here ?? UNKNOWN;
    const parent = batch.folders.find(parentOf(path));
    const old = parent && statOf(batch.absolute(path));
    if (!parent && offer.kind !== "gone") return "unsure";
    if (
      landing.isUnasked && policy.to === "both" &&
      (old ? stampOf(old) : UNKNOWN) !== expects
    ) return "unsure";
    // What is here under that name may be of another kind, and ignored.
    if (
      old && (old.kind === "folder") !== isFolder &&
      this.#isLeftOut(path, !isFolder)
    ) {
      throw new Error(
        "something that is ignored is in its place here. Move that away",
      );
    }
    await this.#guardIgnored(landing);
    const isGrowth = old?.kind === "file" && offer.kind === "file" &&
      offer.size > old.size &&
      stampOf(old) === expects &&
      await hashOfStart?.(old.size) === baseline?.hash;
    const isPassing = isGrowth || batch.site.trash.bytes > CROWDED_BYTES;
    const wasPassing = this.#passing.get(path) === expects;
    const isLargeLog = isGrowth && old.size >= LARGE_LOG_BYTES;
    if (parent && baseline) {
      seed(
        batch,
        path,
        baseline,
        isLargeLog || isPassing && wasPassing,
      );
    }
    if (offer.kind === "gone") this.#noteDeletion();
    this.home.nextWave();
    const result = parent ? await write() : "same";
    if (result === "unsure" || result === "conflict") return result;
    const agreed = offer.kind === "gone"
      ? null
      : await agreedAt(batch, path, offer);
    agreements.add({ path, expects, baseline: agreed });
    // The beginning of a log that was not kept may be the user's own.
    if (isPassing && (wasPassing || !isLargeLog) && agreed) {
      this.#passing.set(path, agreed.here);
    } else this.#passing.delete(path);
    return result;
  }

  #isLeftOut(path: string, isFolder: boolean): boolean {
    const { tree, filter } = this.home.source;
    const { entry, next } = tree.above(path);
    if (entry.kind === "folder" && entry.opaque) return true;
    // The folders that are in the tree have passed the rules already.
    for (let each = path;; each = parentOf(each)) {
      if (filter.excludes(each, isFolder || each !== path)) return true;
      if (each === next) return false;
    }
  }

  async #guardIgnored({ path, offer }: Landing): Promise<void> {
    if (fold(nameOf(path)) !== IGNORE_FILE) return;
    const rules = offer.kind !== "file"
      ? null
      : offer.content?.data ?? "unknown";
    const exposed = await this.home.withheld.guard(
      this.home.source,
      parentOf(path),
      rules,
    );
    if (exposed.length > 0) this.terms.onWithheld(exposed);
  }

  async #write(batch: Batch, landing: Landing): Promise<Result> {
    const { path, offer, local } = landing;
    if (offer.kind === "gone") {
      return await apply(batch, { do: "remove", path, isStray: false });
    }
    const version = versionOf(landing, offer);
    if (offer.kind === "folder") {
      return await apply(batch, {
        do: "folder",
        ...version,
        boundary: Boundary.none,
      });
    }
    if (offer.kind === "link") {
      return await apply(batch, {
        do: "link",
        ...version,
        target: offer.target,
      });
    }
    const manner = this.terms.isInPlace(path)
      ? { inPlace: true } as const
      : null;
    if (!local) {
      return offer.content
        ? await apply(batch, {
          do: "file",
          ...version,
          ...offer.content,
          ...manner,
        })
        : "unsure";
    }
    if (local.from && !await this.#move(batch, path, local.from)) {
      return "unsure";
    }
    const stat = statOf(batch.absolute(path));
    const isEqual = stat &&
      await readHash(batch.absolute(path), stat, batch.slices) === local.hash;
    const adopt: Operation | null = stat && isEqual
      ? {
        do: "adopt",
        ...version,
        hash: local.hash,
        seal: sealOf(stat),
        ...manner,
      }
      : null;
    const result = adopt ? await apply(batch, adopt) : "unsure";
    return local.from ? "done" : result;
  }

  async #move(
    batch: Batch,
    path: string,
    from: { path: string; baseline: KnownBaseline },
  ): Promise<boolean> {
    const { agreements } = this.terms;
    if (
      !batch.folders.find(parentOf(from.path)) ||
      this.#isLeftOut(from.path, false)
    ) return false;
    seed(batch, from.path, from.baseline, false);
    if (
      await apply(batch, {
        do: "move",
        path,
        from: from.path,
        identity: MOVED,
      }) !== "done"
    ) return false;
    agreements.add({
      path: from.path,
      expects: from.baseline.here,
      baseline: null,
    });
    return true;
  }

  #noteDeletion(): void {
    const now = Date.now();
    if (now - this.#burst.lastAt > BURST_GAP_MS) this.#burst.since = now;
    this.#burst.lastAt = now;
  }

  /** The user has seen the deletions through. */
  endBurst(): void {
    this.#burst.lastAt = 0;
  }

  /** Undoes the latest run of deletions, which has turned out to be the beginning of a wipe. Returns the number of files. */
  async putBack(): Promise<number> {
    const { since, lastAt } = this.#burst;
    this.endBurst();
    if (Date.now() - lastAt > BURST_GAP_MS) return 0;
    const site = this.home.site(this.terms.placement);
    const paths: string[] = [];
    const { restored } = await putBack(site, since, async (batch) => {
      for (const path of recordedPaths(site.ledger.root, "")) {
        paths.push(path);
        this.terms.agreements.add({
          path,
          expects: UNKNOWN,
          baseline: await agreedAt(batch, path, null),
        });
      }
    });
    this.home.noteWritten(paths);
    return restored;
  }
}

/** To the receiver's code, the side that is written to is always "there". */
function swapped(policy: Policy): Policy {
  const { deletes, restoresModes } = policy;
  return {
    to: policy.to === "both" ? "both" : "there",
    deletes,
    deletesStrays: false,
    restoresModes,
  };
}

/** Puts a baseline on record with its sides swapped. Unless it is sicksync's own, what it names goes to the trash. */
function seed(
  batch: Batch,
  path: string,
  baseline: KnownBaseline,
  isOwn: boolean,
): void {
  const { kind, here, there, mode, thereMode } = baseline;
  const record = recordOf({
    ...baseline,
    here: kind === "folder" ? NO_STAMP + 1 : there || NO_STAMP,
    there: here,
    mode: thereMode,
    thereMode: mode,
    isWritten: isOwn,
    identity: MOVED,
    boundary: Boundary.none,
  });
  batch.site.ledger.put(
    batch.folders.make(parentOf(path)).record,
    path,
    record,
  );
}

/** The baseline for what has just been recorded. A file with no seal is read once more, since its user may have saved it already. */
async function agreedAt(
  batch: Batch,
  path: string,
  offer: { stamp: number; seal: number } | null,
): Promise<KnownBaseline | null> {
  const record = recordAt(batch.site.ledger.root, path);
  if (!record) return null;
  const absolute = batch.absolute(path);
  const stat = statOf(absolute);
  const common = {
    kind: record.kind,
    thereMode: record.mode,
    isWritten: false,
    boundary: Boundary.none,
  };
  if (record.kind === "folder") {
    const folder = stat?.kind === "folder" ? folderOf(stat) : null;
    const { stamp: here, identity } = folder ??
      { stamp: NO_STAMP, identity: 0 };
    return {
      ...common,
      here,
      identity,
      there: record.mode,
      mode: record.seal,
      size: 0,
      hash: UNKNOWN,
    };
  }
  const { size, hash, copyMode: mode } = record;
  const leaf = stat?.kind === record.kind ? new Leaf(stat) : null;
  const isAsLanded = stat && leaf?.mode === mode &&
    (isSealed(record, stat) ||
      await readHash(absolute, stat, batch.slices) === hash);
  const there = offer?.stamp === record.stamp ? offer.seal : UNKNOWN;
  return {
    ...common,
    here: isAsLanded ? leaf.stamp : NO_STAMP,
    identity: leaf?.identity ?? 0,
    there,
    mode,
    size,
    hash,
  };
}

/** The paths that have been given a baseline, as opposed to the folders that were passed on the way. */
function* recordedPaths(
  folder: FolderRecord,
  above: string,
): Generator<string> {
  for (const [name, record] of folder.children) {
    const path = childOf(above, name);
    if (record.identity === MOVED) yield path;
    if (record.kind === "folder") yield* recordedPaths(record, path);
  }
}

function versionOf(
  { path, force }: Landing,
  { mode, mtime, stamp }: Exclude<Offer, { kind: "gone" }>,
) {
  return { path, mode, mtime, stamp: stamp || NO_STAMP, identity: 0, force };
}

/** Indexes. Files are stamped as they land, and a build goes by their order, so each run of them goes oldest first. */
function inOrderOfAge(landings: Landing[]): number[] {
  const order = landings.map((_, index) => index);
  if (landings.some(({ offer }) => offer.kind === "gone")) return order;
  const age = (index: number): number => {
    const { offer } = landings[index];
    return offer.kind === "file" ? offer.mtime : -Number.MAX_SAFE_INTEGER;
  };
  return order.sort((a, b) => age(a) - age(b));
}
