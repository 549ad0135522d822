import { errorCode } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { sameBytes } from "../tree/content_hash.ts";
import { diff } from "./diff.ts";
import { type Entry, type Leaf, walk } from "../tree/entry.ts";
import { childOf } from "../tree/paths.ts";
import { stampOfText } from "../tree/stamp.ts";
import type { Endpoint, Found } from "../wire/methods.ts";
import { inPortions, listFolders } from "./listing.ts";
import type { Finding, Plan } from "./plan.ts";
import { MovedOnError } from "../source/reader.ts";
import type { Source } from "../source/source.ts";
import { type Stray, Strays } from "./strays.ts";

export interface CompareOptions {
  /** Compare every file by content, whatever the stamps say. */
  checksum: boolean;
  /** Look for what was moved while nobody was watching. */
  findMoves: boolean;
  signal: AbortSignal;
}

/**
 * Finds what differs at and below some paths, and what to do about it. It changes nothing. Only folders
 * whose digests differ are listed, so an equal tree costs one small call.
 */
export function compare(
  source: Source,
  endpoint: Endpoint,
  paths: string[],
  options: CompareOptions,
): Promise<Plan> {
  return new Comparison(source, endpoint, options).run(paths);
}

class Comparison {
  readonly #plan: Plan = {
    findings: [],
    errors: [],
    notices: [],
    departures: [],
  };
  readonly #rules: number;
  readonly #slices: Slices;
  readonly #strays: Stray[] = [];
  readonly #toExamine: { path: string; leaf: Leaf; found: Found }[] = [];
  #toList: string[] = [];

  constructor(
    private readonly source: Source,
    private readonly endpoint: Endpoint,
    private readonly options: CompareOptions,
  ) {
    this.#rules = source.rules;
    this.#slices = new Slices(options.signal);
  }

  async run(paths: string[]): Promise<Plan> {
    for (const portion of inPortions(paths)) {
      const found = await this.endpoint.call("inspect", {
        paths: portion,
        rules: this.#rules,
      });
      portion.forEach((path, index) =>
        this.#judge(path, this.source.tree.at(path), found[index] ?? null)
      );
    }
    while (this.#toList.length > 0) {
      const folders = this.#toList;
      this.#toList = [];
      await listFolders(
        this.endpoint,
        folders,
        this.#rules,
        (index, { entries, error }) => {
          if (error === null) this.#judgeFolder(folders[index], entries);
          else {this.#plan.errors.push({
              path: folders[index],
              cause: `the destination's folder cannot be read: ${error}`,
            });}
        },
      );
    }
    for (const portion of inPortions(this.#toExamine)) {
      await this.#examine(portion);
    }
    await new Strays(this.source, this.endpoint, this.#rules, this.#plan).judge(
      this.#strays,
      this.#arrivals(),
    );
    return this.#plan;
  }

  #judgeFolder(path: string, found: Map<string, Found>): void {
    const folder = this.source.tree.at(path);
    // If it has changed meanwhile, that change is on its way.
    if (folder?.kind !== "folder" || folder.opaque) return;
    for (const [name, entry] of folder.children) {
      this.#judge(childOf(path, name), entry, found.get(name) ?? null);
    }
    for (const [name, each] of found) {
      if (!folder.children.has(name)) {
        this.#judge(childOf(path, name), undefined, each);
      }
    }
  }

  #judge(path: string, entry: Entry | undefined, found: Found | null): void {
    if (this.source.problems.has(path)) return;
    if (!entry) {
      if (found) this.#strays.push({ path, found, isInTheWay: false });
      return;
    }
    if (path === "" && !found) return this.#judgeFolder("", new Map());
    for (const step of diff(entry, found, this.options.checksum)) {
      if (step === "descend") this.#toList.push(path);
      else if (!found) this.#put(path, "missing", true);
      else if (step === "update") this.#put(path, "content", false);
      else if (step === "restamp") {
        // The root keeps its own mode and time.
        if (path !== "") {
          this.#put(path, found.mode === entry.mode ? null : "mode", false);
        }
      } else if (step === "replace") {
        if (found.kind === "folder" && this.source.config.delete) {
          this.#strays.push({ path, found, isInTheWay: true });
        } else this.#put(path, "type", true);
      } else if (entry.kind === "file") {
        this.#toExamine.push({ path, leaf: entry, found });
      } else if (entry.kind === "link") this.#examineLink(path, entry, found);
    }
  }

  #put(path: string, difference: Finding["difference"], isNew: boolean): void {
    this.#plan.findings.push({
      path,
      difference,
      job: { do: "put", isNew },
      isLast: false,
    });
  }

  #examineLink(path: string, leaf: Leaf, found: Found): void {
    let isSame = false;
    try {
      isSame =
        stampOfText(this.source.reader.target(path, leaf)) === found.digest;
    } catch {
      // Sending it fails the same way, and reports that.
      isSame = false;
    }
    if (!isSame || found.stamp !== leaf.stamp) {
      this.#put(path, isSame ? null : "content", false);
    }
  }

  /** Both ends hash at the same time. */
  async #examine(
    files: { path: string; leaf: Leaf; found: Found }[],
  ): Promise<void> {
    const [theirs, ours] = await Promise.all([
      this.endpoint.call("hash", { paths: files.map(({ path }) => path) }),
      this.#hash(files),
    ]);
    for (const [index, { path, leaf, found }] of files.entries()) {
      const their = theirs[index];
      const our = ours[index];
      if (!their || !our || !sameBytes(their.hash, our)) {
        this.#put(path, "content", false);
      } else if (found.stamp !== leaf.stamp) {
        const job = {
          do: "adopt",
          stamp: leaf.stamp,
          seal: their.seal,
        } as const;
        this.#plan.findings.push({
          path,
          difference: found.mode === leaf.mode ? null : "mode",
          job,
          isLast: false,
        });
      }
    }
  }

  async #hash(
    files: { path: string; leaf: Leaf }[],
  ): Promise<(Uint8Array | null)[]> {
    const hashes: (Uint8Array | null)[] = [];
    for (const { path, leaf } of files) {
      try {
        hashes.push(await this.source.reader.hash(path, leaf, this.#slices));
      } catch (error) {
        if (
          !(error instanceof MovedOnError) && errorCode(error) === undefined
        ) throw error;
        hashes.push(null);
      }
    }
    return hashes;
  }

  /** The identities of everything that the destination lacks. */
  #arrivals(): Set<number> {
    const identities = new Set<number>();
    if (
      !this.options.findMoves ||
      !this.#strays.some(({ found }) => found.identity !== 0)
    ) return identities;
    for (const { path, difference } of this.#plan.findings) {
      const entry = difference === "missing" && this.source.tree.at(path);
      if (entry) {
        walk(
          entry,
          path,
          ({ identity }) => identity !== 0 && identities.add(identity),
        );
      }
    }
    return identities;
  }
}
