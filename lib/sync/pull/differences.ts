/** The first half of a comparison for what is pulled: gathering both sides and the baseline wherever they may differ. */
import { Slices } from "../../system/slices.ts";
import { digestOf, type Entry } from "../../tree/entry.ts";
import { childOf, parentOf, topmostIn } from "../../tree/paths.ts";
import { UNKNOWN } from "../../tree/stamp.ts";
import { ProtocolError } from "../../wire/limits.ts";
import type { Endpoint, Found, Scope } from "../../wire/methods.ts";
import type { CompareOptions } from "../compare_options.ts";
import { hashOf, type Policy, type Version } from "../decide.ts";
import { hashHere, versionOf } from "../here.ts";
import { inPortions, listFolders, UNREADABLE } from "../listing.ts";
import type { Plan } from "../plan.ts";
import type { SourceView } from "../source_view.ts";
import { isTakenAway, TAKEN_AWAY } from "../taken_away.ts";
import type { KnownBaseline, Pulling } from "./pulling.ts";

export interface Node {
  path: string;
  entry: Entry | undefined;
  here: Version | null;
  there: Found | null;
  baseline: KnownBaseline | null;
  /** Null for a folder that is only passed through, on the way to what is pulled. */
  policy: Policy | null;
  /** Nothing may be concluded about it. `ignored`: by the rules. `unknown`: it could not be looked at. */
  standing?: "ignored" | "unknown";
  children: Node[];
}

export class Differences {
  readonly #slices: Slices;
  readonly #leaves: Node[] = [];
  #toList = new Map<string, Node>();

  constructor(
    private readonly source: SourceView,
    private readonly endpoint: Endpoint,
    private readonly pulling: Pulling,
    private readonly plan: Plan,
    private readonly scope: Scope,
    private readonly options: CompareOptions,
  ) {
    this.#slices = new Slices(options.signal);
  }

  /** Returns a node for each of the paths, or for a folder above it that is none there. */
  async gather(paths: string[]): Promise<Node[]> {
    const tops: Node[] = [];
    const places = await this.#inspect(paths);
    for (const [path, { there, gone }] of places) {
      if (path !== "" && topmostIn(places, parentOf(path)) !== undefined) {
        continue;
      }
      this.plan.compared.add(path);
      const node = this.#visit(path, this.source.tree.at(path), there, gone);
      if (node) tops.push(node);
    }
    while (this.#toList.size > 0) await this.#list();
    await this.#hashLeaves();
    return tops;
  }

  async #inspect(
    paths: string[],
  ): Promise<Map<string, { there: Found | null; gone: KnownBaseline | null }>> {
    const { endpoint, scope } = this;
    const places = new Map<
      string,
      { there: Found | null; gone: KnownBaseline | null }
    >();
    for (let open = paths; open.length > 0;) {
      const wider = new Set<string>();
      for (const portion of inPortions(open)) {
        const [found, located] = await Promise.all([
          endpoint.call("inspect", { paths: portion, scope }),
          endpoint.call("locate", { paths: portion }),
        ]);
        if (located.length !== portion.length) {
          throw new ProtocolError("an answer leaves out paths");
        }
        for (const [index, path] of portion.entries()) {
          const top = path.split("/", located[index].depth).join("/");
          if (top === path) {
            places.set(path, {
              there: found[index] ?? null,
              gone: located[index].gone,
            });
          } else wider.add(top);
        }
      }
      open = [...wider];
    }
    return places;
  }

  async #list(): Promise<void> {
    const folders = this.#toList;
    this.#toList = new Map();
    await listFolders(
      this.endpoint,
      [...folders.keys()],
      this.scope,
      (path, { entries, gone, error }) => {
        const node = folders.get(path);
        if (!node) return;
        // It may have become a folder again since it was looked at.
        const isOutdated = node.there?.kind !== "folder" && entries.size > 0;
        if (error === null && !isOutdated) {
          return this.#visitChildren(node, entries, gone);
        }
        node.standing = "unknown";
        if (error === null) return void this.plan.unfinished.push(path);
        if (node.policy) {
          this.plan.errors.push({
            path,
            cause: UNREADABLE + error,
          });
        }
      },
    );
  }

  #visitChildren(
    folder: Node,
    found: Map<string, Found>,
    gone: Map<string, KnownBaseline>,
  ): void {
    const entries = folder.entry?.kind === "folder"
      ? folder.entry.children
      : new Map<string, Entry>();
    for (
      const name of new Set([
        ...entries.keys(),
        ...found.keys(),
        ...gone.keys(),
      ])
    ) {
      const node = this.#visit(
        childOf(folder.path, name),
        entries.get(name),
        found.get(name) ?? null,
        gone.get(name) ?? null,
      );
      if (node) folder.children.push(node);
    }
  }

  /** Null where there is surely nothing to do. */
  #visit(
    path: string,
    entry: Entry | undefined,
    there: Found | null,
    gone: KnownBaseline | null,
  ): Node | null {
    const { pulling, options } = this;
    const baseline = pulling.agreements.amend(path, there?.baseline ?? gone);
    const isFolder = (there ?? entry ?? baseline)?.kind === "folder";
    const own = path === "" ? options.policy : options.policyAt(path, isFolder);
    const policy = own?.to === "there" ? null : own;
    const here = entry ? versionOf(entry) : null;
    const node: Node = {
      path,
      entry,
      here,
      there,
      baseline,
      policy,
      children: [],
    };
    if (!entry && !there && path !== "") return baseline && node;
    if (!policy && !(isFolder && pulling.mayHold(path))) return null;
    node.standing = this.#standingOf(node);
    if (node.standing) return node;
    if (there?.kind === "folder") {
      const isEqual = entry?.kind === "folder" && !options.checksum &&
        there.digest === digestOf(entry);
      if (!isEqual) this.#toList.set(path, node);
    } else if (entry?.kind === "folder" && baseline?.kind === "folder") {
      this.#toList.set(path, node);
    } else if (path === "") this.#visitChildren(node, new Map(), new Map());
    if (
      policy &&
      (here && here.kind !== "folder" || there && there.kind !== "folder")
    ) this.#leaves.push(node);
    return node;
  }

  #standingOf({ path, entry, there, policy }: Node): Node["standing"] {
    const { source, plan, options } = this;
    if (source.problems.has(path) || entry?.kind === "folder" && entry.opaque) {
      return "unknown";
    }
    if (path === "" || !there) return undefined;
    const isFolder = there.kind === "folder";
    if (
      !entry &&
      (there.isIgnored || there.kind === "special" ||
        source.filter.excludes(path, isFolder) ||
        there.mark !== null && policy?.to === "both" &&
          !source.tree.at(parentOf(path)))
    ) return "ignored";
    if (!entry && options.hasNewerChange?.(path)) {
      plan.unfinished.push(path);
      return "unknown";
    }
    if (
      policy?.to === "both" && policy.deletes && !options.acceptsLosses &&
      isTakenAway(entry, there, false)
    ) {
      plan.errors.push({ path, cause: TAKEN_AWAY, isGuard: true });
      return "unknown";
    }
    const cause = there.kind === "special"
      ? "what the destination has in its place cannot be synced. Remove that, or exclude the path"
      : policy && !entry && !there.baseline &&
        this.pulling.inbox.refusal(path, isFolder);
    if (cause && policy) plan.errors.push({ path, cause });
    return cause ? "unknown" : undefined;
  }

  /** A file is read only where its stamp is not the baseline's, and its size leaves the answer open. */
  async #hashLeaves(): Promise<void> {
    const { checksum } = this.options;
    const needs = (
      { here, there, baseline, policy }: Node,
      side: "here" | "there",
    ): boolean => {
      const [version, other] = side === "here" ? [here, there] : [there, here];
      if (
        !version || version.kind === "folder" || !other && policy?.to !== "both"
      ) return false;
      if (
        !checksum &&
        (hashOf(baseline, version, side) !== UNKNOWN ||
          baseline?.[side] === version.stamp && !other)
      ) return false;
      if (
        !checksum && baseline?.here === here?.stamp &&
        baseline?.there === there?.stamp
      ) return false;
      return [other, baseline].some((each) =>
        each?.kind === version.kind &&
        (each.kind === "link" || each.size === version.size)
      );
    };
    for (const nodes of inPortions(this.#leaves)) {
      const readOurs = async (): Promise<void> => {
        for (const node of nodes) {
          const { path, entry, here } = node;
          if (
            !here || !entry || entry.kind === "folder" || !needs(node, "here")
          ) continue;
          here.hash = await hashHere(this.source, path, entry, this.#slices);
        }
      };
      await Promise.all([
        this.hashThere(
          nodes.filter((node) =>
            node.there?.kind === "file" && needs(node, "there")
          ),
        ),
        readOurs(),
      ]);
    }
  }

  /** A file that is no longer the one that was listed is left for the next comparison. */
  async hashThere(all: Node[]): Promise<void> {
    for (const nodes of inPortions(all)) {
      const hashes = await this.endpoint.call("hash", {
        paths: nodes.map(({ path }) => path),
      });
      for (const [index, node] of nodes.entries()) {
        const read = hashes[index];
        if (node.there && read?.seal === node.there.stamp) {
          node.there.hash = read.hash;
        } else if (read) {
          node.standing = "unknown";
          this.plan.unfinished.push(node.path);
        }
      }
    }
  }
}
