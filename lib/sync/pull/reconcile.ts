/** The second half of a comparison for what is pulled: `decide` for each path, and what that means for folders. */
import { MovedOnError } from "../../source/reader.ts";
import { adviceFor } from "../../system/file_errors.ts";
import { Boundary, type Entry, walk } from "../../tree/entry.ts";
import { IGNORE_FILE, nameOf, parentOf } from "../../tree/paths.ts";
import { UNKNOWN } from "../../tree/stamp.ts";
import type { Endpoint } from "../../wire/methods.ts";
import { CHANGED, NEW } from "../backlog.ts";
import type { CompareOptions } from "../compare_options.ts";
import {
  decide,
  type Decision,
  hashOf,
  OTHER,
  type Policy,
  type Side,
} from "../decide.ts";
import type { Finding, Plan } from "../plan.ts";
import { NOT_DELETED } from "../retries.ts";
import { rulesStamp, type SourceView } from "../source_view.ts";
import type { Job, PullJob } from "../task.ts";
import { Differences, type Node } from "./differences.ts";
import type { KnownBaseline, Pulling } from "./pulling.ts";

/** What becomes of a path. `shared`: both sides are to have it. `left`: it stays on one. */
type Fate = "shared" | "left" | "gone";

/** Adds to a plan what is to be done about the paths that are pulled, or synced both ways. It changes nothing. */
export async function reconcile(
  source: SourceView,
  endpoint: Endpoint,
  pulling: Pulling,
  plan: Plan,
  paths: string[],
  options: CompareOptions,
): Promise<void> {
  const scope = {
    rules: rulesStamp(source, options.policy),
    strays: false,
    pulls: true,
  } as const;
  const differences = new Differences(
    source,
    endpoint,
    pulling,
    plan,
    scope,
    options,
  );
  const tops = await differences.gather(paths);
  const reconciler = new Reconciler(
    source,
    pulling,
    plan,
    scope.rules,
    options,
  );
  reconciler.concludeAll(tops);
  await reconciler.findRenames((nodes) => differences.hashThere(nodes));
}

class Reconciler {
  /** The identities of what is new here. */
  readonly #arrivals = new Set<number>();
  /** The files that are to be fetched, and those that are to be deleted here. */
  readonly #fetched: { node: Node; job: PullJob }[] = [];
  readonly #dropped: Node[] = [];

  constructor(
    private readonly source: SourceView,
    private readonly pulling: Pulling,
    private readonly plan: Plan,
    private readonly rules: number,
    private readonly options: CompareOptions,
  ) {}

  concludeAll(tops: Node[]): void {
    const noteArrivals = (
      { path, entry, there, baseline, children }: Node,
    ): void => {
      if (entry && !there && !baseline) {
        walk(
          entry,
          path,
          ({ identity }) => identity && this.#arrivals.add(identity),
        );
      } else children.forEach(noteArrivals);
    };
    if (this.options.findMoves) tops.forEach(noteArrivals);
    for (const top of tops) this.#conclude(top);
  }

  /** With `winner`, a folder above has been decided on for all that is in it. */
  #conclude(node: Node, winner?: Side): Fate {
    const { path, here, there, baseline, policy } = node;
    if (node.standing === "ignored") return this.#ignore(node);
    if (node.standing) return "left";
    if (!here && !there && path !== "") {
      this.#agree(node, null);
      return "gone";
    }
    if (path === "" || !policy) return this.#passThrough(node);
    if (there && there.mark !== null) {
      this.#add(node, { do: "mark", rules: null }, null);
    }
    let decision = decide(
      baseline,
      here,
      there,
      winner ? { ...policy, to: OTHER[winner] } : policy,
    );
    const chosen = this.options.winnerAt?.(path) ?? policy.prefers;
    const isOverruled = decision.do === "conflict" ||
      decision.do === "delete" && decision.to === "here" &&
        this.options.winnerAt?.(path) === "here";
    if (isOverruled && chosen && policy.to === "both") {
      return this.#conclude(node, chosen);
    }
    // Nothing is sent in a pull, so what is kept is no longer sicksync's.
    if (isOverruled && chosen === "here" && decision.do === "delete") {
      this.#agree(node, null);
      return "left";
    }
    // Whoever wins a folder, what is in both copies of it goes by its own baseline.
    if (here?.kind === "folder" && there?.kind === "folder") {
      decision = decide(baseline, here, there, policy);
      winner = undefined;
    }
    switch (decision.do) {
      case "conflict":
        return this.#conflict(node);
      case "nothing":
        if (here && !there && !baseline) this.plan.onlyHere.push(path);
        if (!here || !there) return "left";
        break;
      case "adopt":
        this.#adopt(node, decision, policy);
        break;
      default:
        if (node[decision.to]?.kind === "folder") {
          return this.#removeFolder(node, decision.to, policy, winner);
        }
        if (decision.do === "delete") return this.#remove(node, decision.to);
        this.#copy(node, decision.to, winner !== undefined);
    }
    // A folder that is sent goes with all that is in it.
    if (there?.kind === "folder") {
      for (const child of node.children) this.#conclude(child, winner);
    }
    return "shared";
  }

  #ignore(node: Node): Fate {
    const { path, there, policy } = node;
    if (!policy || !there || there.kind === "special") return "left";
    const isOurRule = this.source.filter.excludes(
      path,
      there.kind === "folder",
    );
    if (there.isIgnored && !isOurRule) this.plan.ignoredThere.push(path);
    // In a folder that was deleted here, the mark has to outlast the `.gitignore` that goes with it.
    const isOrphan = policy.to === "both" &&
      !this.source.tree.at(parentOf(path));
    if (
      (isOrphan || isOurRule && !there.isIgnored) && there.mark !== this.rules
    ) {
      this.#add(node, { do: "mark", rules: this.rules }, null);
    }
    return "left";
  }

  /** A folder that is not pulled itself is made here if something in it is. */
  #passThrough(node: Node): Fate {
    const { findings } = this.plan;
    const at = findings.length;
    for (const child of node.children) this.#conclude(child);
    const bringsAny = node.here?.kind !== "folder" &&
      findings.slice(at).some(({ job }) => job.do === "pull");
    if (bringsAny && node.here) {
      findings.length = at;
      this.plan.errors.push({
        path: node.path,
        cause:
          "there it is a folder with files to pull. Remove or rename it here",
      });
    } else if (bringsAny) this.#returnFolder(node, "here", at);
    return "left";
  }

  #conflict(node: Node): Fate {
    const { path, entry } = node;
    try {
      if (entry && entry.kind !== "folder") {
        this.source.reader.confirm(path, entry);
      }
      this.plan.conflicts.push(path);
    } catch (error) {
      if (!(error instanceof MovedOnError)) throw error;
      this.plan.unfinished.push(path);
    }
    return "shared";
  }

  #adopt(
    node: Node,
    { to, mode }: Extract<Decision, { do: "adopt" }>,
    policy: Policy,
  ): void {
    const { entry, here, there, baseline } = node;
    if (!entry || !here || !there) return;
    const hash = hashOf(baseline, there, "there") ||
      hashOf(baseline, here, "here");
    if (here.kind === "link" || mode === node[to]?.mode) {
      return this.#agree(node, {
        kind: here.kind,
        here: here.stamp,
        there: there.stamp,
        mode: here.mode,
        thereMode: there.mode,
        size: here.kind === "file" ? here.size : 0,
        hash,
        isWritten: policy.to === "both" && baseline?.hash === hash &&
          baseline.isWritten,
        identity: entry.identity,
        boundary: entry.kind === "folder" ? entry.boundary : Boundary.none,
      });
    }
    if (to === "here") {
      const local = here.kind === "file" && hash !== UNKNOWN
        ? { hash, stamp: there.stamp }
        : undefined;
      return this.#pull(node, {
        do: "pull",
        kind: here.kind,
        bytes: local ? 0 : here.size,
        local,
      }, "mode");
    }
    this.#add(
      node,
      here.kind === "file"
        ? { do: "adopt", stamp: here.stamp, seal: there.stamp, hash }
        : CHANGED,
      "mode",
    );
  }

  #agree(node: Node, baseline: KnownBaseline | null): void {
    this.#add(node, {
      do: "agree",
      expects: node.baseline?.here ?? UNKNOWN,
      baseline,
    }, null);
  }

  #copy(node: Node, to: Side, isForced: boolean, isLast = false): void {
    const { here, there } = node;
    const difference = !node[to]
      ? "missing"
      : here?.kind === there?.kind
      ? "content"
      : "type";
    const force = isForced ? { force: true } as const : null;
    if (to === "there") {
      const job = difference === "content" ? CHANGED : NEW;
      if (!force) return this.#add(node, job, difference);
      this.#add(node, { do: "put", isNew: job === NEW, ...force }, difference);
      // Or what was deleted there would be taken for deleted still.
      if (here?.kind === "folder" && node.baseline?.kind === "folder") {
        this.plan.findings.splice(-1, 1, {
          path: node.path,
          job: { do: "put", isNew: false, force: true },
          difference,
          isLast,
        });
        for (const child of node.children) this.#conclude(child, "here");
      }
    } else if (there) {
      const job: PullJob = {
        do: "pull",
        kind: there.kind,
        bytes: there.kind === "folder" ? 0 : there.size,
        ...force,
      };
      this.#pull(node, job, difference, isLast);
      if (there.kind === "file" && there.size > 0 && here?.kind !== "folder") {
        this.#fetched.push({ node, job });
      }
    }
  }

  #remove(node: Node, side: Side): Fate {
    const { path, there, baseline } = node;
    if (side === "here") {
      this.#pull(node, { do: "pull", kind: "gone", bytes: 0 }, "extra", true);
      if (node.here?.kind === "file") this.#dropped.push(node);
    } else if (!this.#hasMoved(node)) {
      const job = {
        do: "remove",
        isFolder: there?.kind === "folder",
        isStray: false,
        top: path,
        rules: this.rules,
      } as const;
      this.#add(node, job, "extra", true);
    } else return "left";
    return baseline ? "gone" : "left";
  }

  /** Whether the source has it under another name. Then it is moved there, and compared again. */
  #hasMoved({ path, baseline }: Node): boolean {
    if (!baseline || !this.#arrivals.has(baseline.identity)) return false;
    this.plan.origins.push({ identity: baseline.identity, path });
    this.plan.unfinished.push(path);
    return true;
  }

  /** A folder that the other side has deleted, or has put a file in place of. */
  #removeFolder(node: Node, side: Side, policy: Policy, winner?: Side): Fate {
    const { plan } = this;
    const successor = node[OTHER[side]];
    if (side === "there" && node.there?.obstacle === "EBUSY") {
      plan.errors.push({
        path: node.path,
        cause: NOT_DELETED + adviceFor("EBUSY"),
      });
      return "left";
    }
    if (winner && successor) return this.#displaceFolder(node, side);
    if (side === "there" && !successor && this.#hasMoved(node)) return "left";
    const lists = [plan.findings, plan.conflicts, this.#fetched, this.#dropped];
    const lengths = lists.map(({ length }) => length);
    const fates = new Set(
      node.children.map((child) => this.#conclude(child, winner)),
    );
    const isUnlisted = side === "here" && node.baseline?.kind !== "folder" &&
      node.entry?.kind === "folder" && node.entry.children.size > 0;
    const isLeft = fates.has("left") || isUnlisted ||
      side === "here" && this.pulling.inbox.holdsUnsynced(node.path);
    if (!successor) {
      if (fates.has("shared")) {
        return this.#returnFolder(node, OTHER[side], lengths[0]);
      }
      if (!isLeft) return this.#remove(node, side);
      // Its baseline stays, so it is not taken for new. It goes when what is left in it does.
      if (
        plan.findings.slice(lengths[0]).some(({ difference }) => difference)
      ) {
        (side === "here" ? plan.keptHere : plan.keptFolders).push(node.path);
      }
      return "left";
    }
    if (policy.to === "here" && !isLeft) {
      this.#copy(node, side, false, true);
      return "shared";
    }
    for (const [index, list] of lists.entries()) list.length = lengths[index];
    if (policy.to === "here" || !policy.deletes) {
      const where = side === "here" ? "here" : "at the destination";
      plan.errors.push({
        path: node.path,
        cause:
          `a folder that may not be emptied is in its place. Remove that folder ${where}`,
      });
      return "left";
    }
    if (!fates.has("shared")) return this.#displaceFolder(node, side);
    const chosen = this.options.winnerAt?.(node.path) ?? policy.prefers;
    return chosen ? this.#conclude(node, chosen) : this.#conflict(node);
  }

  /** What is in the folder goes to the trash, ignored or not. */
  #displaceFolder(node: Node, side: Side): Fate {
    this.#copy(node, side, true);
    return "shared";
  }

  /** Makes a folder, but not its former contents, ahead of the findings from an index on. */
  #returnFolder({ path }: Node, to: Side, at: number): Fate {
    const job: Job = to === "there"
      ? { do: "put", isNew: false, force: true }
      : { do: "pull", kind: "folder", bytes: 0, force: true };
    this.plan.findings.splice(at, 0, {
      path,
      job,
      difference: "missing",
      isLast: false,
    });
    return "shared";
  }

  #pull(
    node: Node,
    job: PullJob,
    difference: Finding["difference"],
    isLast = false,
  ): void {
    const cause = this.pulling.inbox.refusal(
      node.path,
      (node.there ?? node.here)?.kind === "folder",
    );
    if (cause) this.plan.errors.push({ path: node.path, cause });
    else this.#add(node, job, difference, isLast);
  }

  #add(
    { path }: Node,
    job: Job,
    difference: Finding["difference"],
    isLast = false,
  ): void {
    this.plan.findings.push({ path, job, difference, isLast });
  }

  /** A file that is new there is taken from one that has gone there, if their contents are equal. */
  async findRenames(hash: (nodes: Node[]) => Promise<void>): Promise<void> {
    // Each change of rules has to be seen for what it is.
    const isPlain = ({ path }: Node): boolean =>
      nameOf(path).toLowerCase() !== IGNORE_FILE;
    const origins = Map.groupBy(
      this.#dropped.filter(isPlain),
      ({ baseline }) => `${baseline?.size} ${baseline?.hash}`,
    );
    const sizes = new Set(this.#dropped.map(({ baseline }) => baseline?.size));
    const candidates = this.#fetched.filter(({ node }) =>
      isPlain(node) && sizes.has(node.there?.size)
    );
    await hash(
      candidates.map(({ node }) => node).filter(({ there }) =>
        there?.hash === UNKNOWN
      ),
    );
    for (const { node: { there }, job } of candidates) {
      const origin = origins.get(`${there?.size} ${there?.hash}`)?.pop();
      if (!there || there.hash === UNKNOWN || !origin?.baseline) continue;
      job.local = {
        hash: there.hash,
        stamp: there.stamp,
        from: { path: origin.path, baseline: origin.baseline },
      };
      job.bytes = 0;
    }
  }
}

/** How many files an entry stands for. */
export function countFiles(entry: Entry): number {
  if (entry.kind !== "folder") return 1;
  return entry.children.values().reduce(
    (count, child) => count + countFiles(child),
    0,
  );
}
