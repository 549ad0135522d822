import { Slices } from "../system/slices.ts";
import { digestOf, type Entry, type Leaf, walk } from "../tree/entry.ts";
import { childOf } from "../tree/paths.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import type { Endpoint, Found, Scope } from "../wire/methods.ts";
import { CHANGED, NEW } from "./backlog.ts";
import type { CompareOptions } from "./compare_options.ts";
import { decide, hashOf, type Version } from "./decide.ts";
import { hashHere, linkHashHere, versionOf } from "./here.ts";
import { inPortions, listFolders, UNREADABLE } from "./listing.ts";
import { type Finding, Plan } from "./plan.ts";
import type { Pulling } from "./pull/pulling.ts";
import { reconcile } from "./pull/reconcile.ts";
import { rulesStamp, type SourceView } from "./source_view.ts";
import { Strays } from "./strays.ts";
import { isTakenAway, TAKEN_AWAY } from "./taken_away.ts";
import type { Job } from "./task.ts";

interface Pair {
  path: string;
  leaf: Leaf;
  found: Found;
}

/**
 * Finds what differs at and below some paths, and what to do about it. It changes nothing. Only folders
 * whose digests differ are listed, so an equal tree costs one small call.
 */
export async function compare(
  source: SourceView,
  endpoint: Endpoint,
  paths: string[],
  options: CompareOptions,
  pulling: Pulling | null,
): Promise<Plan> {
  const plan = options.policy.to === "there"
    ? await new Comparison(source, endpoint, options).run(paths)
    : new Plan();
  if (pulling) await reconcile(source, endpoint, pulling, plan, paths, options);
  return plan;
}

/** For what only ever goes to the destination. */
class Comparison {
  readonly #plan = new Plan();
  readonly #scope: Scope;
  readonly #slices: Slices;
  readonly #strays: Strays;
  readonly #toHash: Pair[] = [];
  #toList: string[] = [];

  constructor(
    private readonly source: SourceView,
    private readonly endpoint: Endpoint,
    private readonly options: CompareOptions,
  ) {
    const { policy, signal } = options;
    const strays = options.strays && policy.deletes && policy.deletesStrays;
    this.#scope = { rules: rulesStamp(source, policy), strays };
    this.#slices = new Slices(signal);
    this.#strays = new Strays(source, this.#plan, this.#scope, options);
  }

  async run(paths: string[]): Promise<Plan> {
    const { endpoint, source } = this;
    const scope = this.#scope;
    for (const portion of inPortions(paths)) {
      const answer = endpoint.call("inspect", { paths: portion, scope });
      // Summed up while the destination looks at its own tree.
      if (portion[0] === "") digestOf(source.tree.root);
      const found = await answer;
      for (const [index, path] of portion.entries()) {
        const entry = source.tree.at(path);
        if (entry || found[index]) {
          this.#judge(path, entry, found[index] ?? null);
        } else if (this.options.policyAt(path, true)?.to === "there") {
          this.#add(path, { do: "forget" }, null);
        }
      }
    }
    while (this.#toList.length > 0) {
      const folders = this.#toList;
      this.#toList = [];
      await listFolders(
        endpoint,
        folders,
        scope,
        (path, { entries, error }) => {
          if (error === null) this.#judgeFolder(path, entries);
          else this.#plan.errors.push({ path, cause: UNREADABLE + error });
        },
      );
    }
    for (const portion of inPortions(this.#toHash)) await this.#hash(portion);
    await this.#strays.judge(endpoint, this.#arrivals());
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
    const { source, options: { checksum } } = this;
    if (source.problems.has(path)) return;
    if (
      entry && path !== "" &&
      this.options.policyAt(path, entry.kind === "folder")?.to !== "there"
    ) return;
    if (!entry && this.options.hasNewerChange?.(path)) {
      return void this.#plan.unfinished.push(path);
    }
    if (found && this.#isHeld(path, entry, found)) {
      return void this.#plan.errors.push({
        path,
        cause: TAKEN_AWAY,
        isGuard: true,
      });
    }
    if (!entry) return void (found && this.#strays.add(path, found, false));
    if (path === "" && !found) return this.#judgeFolder("", new Map());
    if (entry.kind === "folder") {
      if (
        found?.kind === "folder" && !entry.opaque &&
        (checksum || found.digest !== digestOf(entry))
      ) this.#toList.push(path);
      // The root keeps its own mode and time.
      if (path !== "") this.#decide(path, versionOf(entry), found);
      return;
    }
    const here = versionOf(entry);
    if (found?.kind === entry.kind && (checksum || !isAgreed(here, found))) {
      if (entry.kind === "link") here.hash = linkHashHere(source, path, entry);
      else if (entry.size === found.size) {
        return void this.#toHash.push({ path, leaf: entry, found });
      }
    }
    this.#decide(path, here, found);
  }

  #isHeld(path: string, entry: Entry | undefined, found: Found): boolean {
    const { source, options: { policy, acceptsLosses } } = this;
    return policy.deletes && !acceptsLosses &&
      isTakenAway(entry, found, source.settings.followSymLinks) &&
      !source.filter.excludes(path, true);
  }

  #decide(path: string, here: Version, found: Found | null): void {
    const { policy } = this.options;
    const decision = decide(found?.baseline ?? null, here, found, policy);
    if (!found) return this.#add(path, NEW, "missing");
    if (decision.do === "adopt") {
      const job: Job = here.kind === "file"
        ? { do: "adopt", stamp: here.stamp, seal: found.stamp, hash: here.hash }
        : CHANGED;
      const isOtherMode = here.kind !== "link" && decision.mode !== found.mode;
      this.#add(path, job, isOtherMode ? "mode" : null);
    } else if (decision.do !== "copy") {
      if (found.mark !== null) {
        this.#add(path, { do: "mark", rules: null }, null);
      }
    } else if (found.kind === here.kind) this.#add(path, CHANGED, "content");
    else if (found.kind === "folder") this.#strays.add(path, found, true);
    else this.#add(path, NEW, "type");
  }

  #add(path: string, job: Job, difference: Finding["difference"]): void {
    this.#plan.findings.push({ path, difference, job, isLast: false });
  }

  /** Both ends read at the same time, and each only what the baseline cannot vouch for. */
  async #hash(pairs: Pair[]): Promise<void> {
    const known = (
      version: Version,
      { baseline }: Found,
      side: "here" | "there",
    ): number =>
      this.options.checksum ? UNKNOWN : hashOf(baseline, version, side);
    const asked = pairs.filter(({ found }) =>
      known(found, found, "there") === UNKNOWN
    );
    const readOurs = async (): Promise<number[]> => {
      const hashes: number[] = [];
      for (const { path, leaf, found } of pairs) {
        hashes.push(
          known(versionOf(leaf), found, "here") ||
            await hashHere(this.source, path, leaf, this.#slices),
        );
      }
      return hashes;
    };
    const [theirs, ours] = await Promise.all([
      asked.length === 0
        ? []
        : this.endpoint.call("hash", { paths: asked.map(({ path }) => path) }),
      readOurs(),
    ]);
    for (const [index, { found }] of asked.entries()) {
      found.hash = theirs[index]?.hash ?? UNKNOWN;
      found.stamp = found.hash && (theirs[index]?.seal ?? UNKNOWN);
    }
    for (const [index, { path, leaf, found }] of pairs.entries()) {
      // What could not be read is not shown to be equal. Sending it names the cause.
      if (ours[index] === UNKNOWN || found.stamp === UNKNOWN) {
        this.#add(path, CHANGED, "content");
      } else this.#decide(path, versionOf(leaf, ours[index]), found);
    }
  }

  /** The identities of everything that the destination lacks. */
  #arrivals(): Set<number> {
    const identities = new Set<number>();
    if (!this.options.findMoves || !this.#strays.mayHaveMoved) {
      return identities;
    }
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

/** Whether both sides still have the baseline's stamps. */
function isAgreed(here: Version, { baseline, stamp }: Found): boolean {
  return baseline?.here === here.stamp && baseline.there === stamp;
}
