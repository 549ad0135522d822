import { errorCode, isMissing } from "../system/errors.ts";
import { describeFileError, unlessRefused } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { MAX_TEXT_BYTES } from "../system/text.ts";
import { readWhole } from "../tree/file_reader.ts";
import {
  childOf,
  fitsSystem,
  IGNORE_FILE,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { FolderReader, isMangled, readFolder } from "../tree/read_folder.ts";
import { addToDigest, EMPTY_DIGEST, sealOf, UNKNOWN } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import { MAX_LISTED } from "../wire/limits.ts";
import type {
  Found,
  Listing,
  PartHandler,
  Reply,
  Scope,
} from "../wire/methods.ts";
import type { KnownBaseline } from "../wire/pulling.ts";
import type { Ledger } from "./ledger.ts";
import { readHash, targetHash } from "./read_hash.ts";
import {
  baselineOf,
  type FolderRecord,
  isSealed,
  type LedgerRecord,
  recordAt,
  type Summary,
  versionOf,
  weightOf,
} from "./records.ts";
import { isReachable, type Root } from "./root.ts";

const ENTRIES_A_PART = 1000;

/** Stands for whatever cannot be synced or removed. */
const UNTOUCHABLE: Found = {
  kind: "special",
  mode: 0,
  size: 0,
  stamp: 0,
  hash: 0,
  digest: 0,
  entries: 0,
  mark: null,
  baseline: null,
};

/** Tells a sender what a destination holds, beside the baseline. Digests are in the source's own stamps. */
export class Survey {
  /** Temporary files that were met on the way. */
  readonly litter = new Set<string>();
  /** Paths that the ledger knows and the disk lacks. */
  readonly missing = new Set<string>();
  /** Folders that hold only what is synced and have another time than the source's, as after a crash in a batch. */
  readonly mistimed = new Set<string>();

  constructor(
    private readonly root: Root,
    private readonly ledger: Ledger,
    private readonly signal: AbortSignal,
    /** Given when the root is pulled from: whether an entry with no baseline is left out of that. */
    private readonly ignores:
      | ((path: string, isFolder: boolean) => boolean)
      | null,
    private readonly restoresTimes: boolean,
  ) {}

  /** Looks at everything on record below a path, and brings its folders' summaries up to date. */
  async walk(path: string): Promise<void> {
    const record = recordAt(this.ledger.root, path);
    if (record?.kind !== "folder") return;
    record.summary = null;
    if (this.#isReachable(path)) {
      await this.#walk(record, path, new Slices(this.signal));
    }
  }

  /** A folder that cannot be looked into has nothing in it as far as can be told. Writing there names the cause. */
  #isReachable(folder: string): boolean {
    return unlessRefused(() => isReachable(this.root.path, folder)) ?? false;
  }

  async #walk(
    folder: FolderRecord,
    path: string,
    slices: Slices,
  ): Promise<Summary> {
    const sum: Summary = {
      digest: EMPTY_DIGEST,
      entries: 0,
      hasStrays: false,
      hasNews: false,
      rules: null,
    };
    let isKnown = true;
    let known = 0;
    const noteRules = (stamp: number | null): void => {
      if (sum.rules !== null && stamp !== null && stamp !== sum.rules) {
        isKnown = false;
      }
      sum.rules ??= stamp;
    };
    try {
      using reader = new FolderReader(under(this.root.path, path));
      for (const name of this.#withoutLitter(path, reader.names)) {
        if (slices.due()) await slices.pause();
        const record = folder.children.get(name);
        const mark = folder.marks?.get(name);
        if (record) known++;
        if (mark !== undefined) {
          known++;
          if (record) sum.entries += weightOf(record);
          noteRules(mark || null);
          continue;
        }
        const stat = reader.stat(name);
        if (!stat || stat.kind === "special") continue;
        if (!record && this.root.isReserved(childOf(path, name))) continue;
        sum.entries++;
        if (!record || record.stamp === UNKNOWN) {
          sum.hasStrays = true;
          sum.hasNews ||=
            this.ignores?.(childOf(path, name), stat.kind === "folder") ===
              false;
          continue;
        }
        let inner = 0;
        if (record.kind === "folder" && stat.kind === "folder") {
          const below = await this.#walk(record, childOf(path, name), slices);
          noteRules(below.rules);
          if (
            this.restoresTimes && record.mtime !== 0 && !below.hasStrays &&
            !record.marks?.size && Math.abs(stat.mtime - record.mtime) > 1
          ) this.mistimed.add(childOf(path, name));
          sum.entries += below.entries;
          sum.hasStrays ||= below.hasStrays;
          sum.hasNews ||= below.hasNews;
          if ((inner = below.digest) === UNKNOWN) isKnown = false;
        }
        if (!isSealed(record, stat)) isKnown = false;
        else sum.digest = addToDigest(sum.digest, name, record.stamp, inner);
      }
      if (known < folder.children.size + (folder.marks?.size ?? 0)) {
        const names = new Set(reader.names);
        for (
          const name of [
            ...folder.children.keys(),
            ...folder.marks?.keys() ?? [],
          ]
        ) {
          if (names.has(name)) continue;
          if (this.#goneFrom(folder, name)) sum.hasNews = true;
          else this.missing.add(childOf(path, name));
        }
      }
    } catch (error) {
      // Listing the folder will name the cause.
      if (errorCode(error) === undefined) throw error;
      isKnown = false;
    }
    if (!isKnown) sum.digest = UNKNOWN;
    return folder.summary = sum;
  }

  /** The baseline of a name that the disk lacks, if its deletion is for the sender to judge. */
  #goneFrom(
    folder: LedgerRecord | undefined,
    name: string,
  ): KnownBaseline | null {
    return this.ignores && folder?.kind === "folder" && !folder.marks?.has(name)
      ? baselineOf(folder.children.get(name))
      : null;
  }

  locate(path: string): Reply<"locate">[number] {
    const names = path === "" ? [] : path.split("/");
    let at = "";
    for (const [index, name] of names.entries()) {
      const parent = recordAt(this.ledger.root, at);
      at = childOf(at, name);
      const depth = index + 1;
      try {
        const stat = statOf(under(this.root.path, at));
        if (stat?.kind !== "folder") {
          return { depth, gone: stat ? null : this.#goneFrom(parent, name) };
        }
      } catch (error) {
        if (errorCode(error) === undefined) throw error;
        // Listing the folder above names the cause.
        return { depth: index, gone: null };
      }
    }
    return { depth: names.length, gone: null };
  }

  #withoutLitter(folder: string, names: string[]): string[] {
    return names.filter((name) => {
      if (!name.startsWith(TEMPORARY_PREFIX)) return true;
      this.litter.add(childOf(folder, name));
      return false;
    });
  }

  /** What lies at a path, with the digest that the last `walk` left. */
  describe(path: string, scope: Scope): Found | null {
    if (!this.#isReachable(parentOf(path))) return null;
    try {
      return this.#describe(
        path,
        recordAt(this.ledger.root, parentOf(path)),
        scope,
      );
    } catch (error) {
      if (errorCode(error) === undefined || path === "") throw error;
      // Something may be there that cannot be looked at. Removing or replacing it names the cause.
      return {
        ...UNTOUCHABLE,
        kind: "file",
        baseline: baselineOf(recordAt(this.ledger.root, path)),
      };
    }
  }

  #describe(
    path: string,
    parent: LedgerRecord | undefined,
    scope: Scope,
  ): Found | null {
    const absolute = under(this.root.path, path);
    if (this.root.isReserved(path)) return UNTOUCHABLE;
    if (!fitsSystem(absolute)) {
      return { ...UNTOUCHABLE, obstacle: "ENAMETOOLONG" };
    }
    const name = nameOf(path);
    const folder = parent?.kind === "folder" ? parent : undefined;
    const record = path === "" ? this.ledger.root : folder?.children.get(name);
    const stat = statOf(absolute);
    if (!stat) return isMangled(name) && !record ? UNTOUCHABLE : null;
    const mark = folder?.marks?.get(name) ?? null;
    const baseline = baselineOf(record);
    // A walk passes over a folder that is marked or has no baseline, so its summary would be an old one.
    const summary =
      record?.kind === "folder" && mark === null && (baseline || path === "")
        ? record.summary
        : null;
    const isCovered = summary &&
      (summary.rules ?? scope.rules) === scope.rules &&
      !(scope.strays && summary.hasStrays) && !(scope.pulls && summary.hasNews);
    return {
      ...versionOf(stat, targetHash(absolute, stat)),
      digest: isCovered ? summary.digest : UNKNOWN,
      entries: summary?.entries ?? (record ? weightOf(record) - 1 : 0),
      ...stat.isMountPoint && stat.kind === "folder" && { obstacle: "EBUSY" },
      ...scope.pulls && !baseline &&
        this.ignores?.(path, stat.kind === "folder") && { isIgnored: true },
      mark,
      baseline,
    };
  }

  /** Gives each folder's entries to `emit`, in one or more parts. */
  async list(
    folders: string[],
    scope: Scope,
    emit: PartHandler<"list">,
  ): Promise<void> {
    const slices = new Slices(this.signal);
    for (const [index, path] of folders.entries()) {
      const newPart = (): Listing => ({
        index,
        entries: [],
        ignoreFile: null,
        error: null,
      });
      let part = newPart();
      try {
        const record = recordAt(this.ledger.root, path);
        const isThere = !this.root.isReserved(path) &&
          isReachable(this.root.path, path);
        const names = isThere ? readFolder(under(this.root.path, path)) : [];
        if (names.length > MAX_LISTED) {
          await emit({
            ...part,
            error: `it has over ${MAX_LISTED} entries. Exclude it`,
          });
          continue;
        }
        for (const name of this.#withoutLitter(path, names)) {
          const found = this.#describe(childOf(path, name), record, scope);
          if (found) part.entries.push({ name, ...found });
          if (
            name === IGNORE_FILE && found?.kind === "file" &&
            found.size <= MAX_TEXT_BYTES
          ) {
            part.ignoreFile = readWhole(
              under(this.root.path, childOf(path, name)),
              found.size,
            );
          }
          if (slices.due()) await slices.pause();
          if (part.entries.length < ENTRIES_A_PART) continue;
          await emit(part);
          part = newPart();
        }
        if (scope.pulls && record?.kind === "folder") {
          const present = new Set(names);
          for (const name of [...record.children.keys()]) {
            const baseline = !present.has(name) && this.#goneFrom(record, name);
            if (
              !baseline ||
              (part.gone ??= []).push({ name, baseline }) < ENTRIES_A_PART
            ) continue;
            await emit(part);
            part = newPart();
          }
        }
      } catch (error) {
        if (errorCode(error) === undefined) throw error;
        if (!isMissing(error)) part.error = describeFileError(error);
      }
      await emit(part);
    }
  }

  async hash(paths: string[]): Promise<Reply<"hash">> {
    const slices = new Slices(this.signal);
    const hashes: Reply<"hash"> = [];
    for (const path of paths) hashes.push(await this.#hash(path, slices));
    return hashes;
  }

  async #hash(path: string, slices: Slices): Promise<Reply<"hash">[number]> {
    try {
      if (
        this.root.isReserved(path) ||
        !isReachable(this.root.path, parentOf(path))
      ) return null;
      const absolute = under(this.root.path, path);
      const stat = statOf(absolute);
      if (stat?.kind !== "file") return null;
      const hash = await readHash(absolute, stat, slices);
      const record = recordAt(this.ledger.root, path);
      // The content has changed behind the seal, which must not vouch for it when the file is replaced.
      if (
        record?.kind === "file" && record.hash !== UNKNOWN &&
        record.hash !== hash
      ) {
        record.breakSeal();
      }
      return { hash, seal: sealOf(stat) };
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      return null;
    }
  }
}
