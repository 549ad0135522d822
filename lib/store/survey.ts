import { errorCode } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { MAX_TEXT_BYTES } from "../system/text.ts";
import { hashFile } from "../tree/content_hash.ts";
import {
  childOf,
  IGNORE_FILE,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { FolderReader, isMangled, readFolder } from "../tree/read_folder.ts";
import { readWhole } from "../tree/file_reader.ts";
import {
  addToDigest,
  EMPTY_DIGEST,
  sealOf,
  stampOfText,
  UNKNOWN,
} from "../tree/stamp.ts";
import { PERMISSIONS, statOf } from "../tree/stat.ts";
import type { Found, Listing, PartHandler, Reply } from "../wire/methods.ts";
import type { Ledger } from "./ledger.ts";
import {
  type FolderRecord,
  isOurs,
  type LedgerRecord,
  recordAt,
} from "./records.ts";
import { isReachable, type Root } from "./root.ts";

const ENTRIES_A_PART = 1000;

/** Stands for whatever cannot be synced or removed. */
const UNTOUCHABLE: Found = {
  kind: "special",
  mode: 0,
  size: 0,
  stamp: 0,
  identity: 0,
  digest: 0,
  left: null,
};

/** Tells a sender what a destination holds, in the source's own stamps wherever the ledger can vouch for them. */
export class Survey {
  /** Temporary files that were met on the way. */
  readonly litter = new Set<string>();

  constructor(
    private readonly root: Root,
    private readonly ledger: Ledger,
    private readonly signal: AbortSignal,
  ) {}

  /** Looks at everything on record below a path, and brings its folders' digests up to date. */
  async walk(path: string): Promise<void> {
    const record = recordAt(this.ledger.root, path);
    if (record?.kind !== "folder" || !isReachable(this.root.path, path)) return;
    await this.#walk(record, path, new Slices(this.signal));
  }

  async #walk(
    folder: FolderRecord,
    path: string,
    slices: Slices,
  ): Promise<void> {
    let digest = EMPTY_DIGEST;
    let rules: number | null = null;
    let isKnown = true;
    let recorded = 0;
    const noteRules = (stamp: number | null): void => {
      if (rules !== null && stamp !== null && stamp !== rules) isKnown = false;
      rules ??= stamp;
    };
    try {
      using reader = new FolderReader(under(this.root.path, path));
      for (const name of this.#namesIn(path, reader.names)) {
        if (slices.due()) await slices.pause();
        const record = folder.children.get(name);
        if (record) recorded++;
        if (record?.kind === "left") {
          noteRules(record.stamp || null);
          continue;
        }
        const stat = reader.stat(name);
        if (!stat || stat.kind === "special") continue;
        if (!record && this.root.isReserved(childOf(path, name))) continue;
        let inner = 0;
        if (record?.kind === "folder" && stat.kind === "folder") {
          await this.#walk(record, childOf(path, name), slices);
          noteRules(record.rules);
          inner = record.digest;
          if (inner === UNKNOWN) isKnown = false;
        }
        if (record && isOurs(record, stat)) {
          digest = addToDigest(digest, name, record.stamp, inner);
        } else isKnown = false;
      }
      if (recorded < folder.children.size) this.#forgetMissing(folder, path);
    } catch (error) {
      // Listing the folder will name the cause.
      if (errorCode(error) === undefined) throw error;
      isKnown = false;
    }
    folder.digest = isKnown ? digest : UNKNOWN;
    folder.rules = rules;
  }

  #forgetMissing(folder: FolderRecord, path: string): void {
    const names = new Set(this.#namesIn(path));
    for (const name of folder.children.keys()) {
      if (!names.has(name)) folder.children.delete(name);
    }
  }

  #namesIn(
    folder: string,
    names = readFolder(under(this.root.path, folder)),
  ): string[] {
    return names.filter((name) => {
      if (!name.startsWith(TEMPORARY_PREFIX)) return true;
      this.litter.add(childOf(folder, name));
      return false;
    });
  }

  /** What lies at a path, with the digest that the last `walk` left. */
  describe(path: string, rules: number): Found | null {
    if (!isReachable(this.root.path, parentOf(path))) return null;
    return this.#describe(path, recordAt(this.ledger.root, path), rules);
  }

  #describe(
    path: string,
    record: LedgerRecord | undefined,
    rules: number,
  ): Found | null {
    if (this.root.isReserved(path)) return UNTOUCHABLE;
    const absolute = under(this.root.path, path);
    const stat = statOf(absolute);
    if (!stat) {
      return isMangled(nameOf(path)) && record === undefined
        ? UNTOUCHABLE
        : null;
    }
    const ours = record?.kind !== "left" && isOurs(record, stat)
      ? record
      : undefined;
    let digest = UNKNOWN;
    if (stat.kind === "link") digest = stampOfTarget(absolute);
    else if (record?.kind === "folder" && (record.rules ?? rules) === rules) {
      digest = record.digest;
    }
    return {
      kind: stat.kind,
      mode: stat.mode & PERMISSIONS,
      size: stat.size,
      stamp: ours?.stamp ?? UNKNOWN,
      identity: ours?.identity ?? 0,
      digest,
      left: record?.kind === "left" ? record.stamp : null,
    };
  }

  /** Gives each folder's entries to `emit`, in one or more parts. */
  async list(
    folders: string[],
    rules: number,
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
        const records = record?.kind === "folder" ? record.children : undefined;
        const isThere = !this.root.isReserved(path) &&
          isReachable(this.root.path, path);
        for (const name of isThere ? this.#namesIn(path) : []) {
          const found = this.#describe(
            childOf(path, name),
            records?.get(name),
            rules,
          );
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
      } catch (error) {
        if (errorCode(error) === undefined) throw error;
        part.error = describeFileError(error);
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
      return {
        hash: await hashFile(absolute, stat.size, slices),
        seal: sealOf(stat),
      };
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      return null;
    }
  }
}

/** `UNKNOWN` for a target that is not UTF-8, which no source can have sent. */
function stampOfTarget(link: string): number {
  try {
    return stampOfText(Deno.readLinkSync(link));
  } catch {
    return UNKNOWN;
  }
}
