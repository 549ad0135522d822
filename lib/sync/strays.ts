import { createIgnoreFileFilter } from "../filter/project_filter.ts";
import { adviceFor } from "../system/file_errors.ts";
import { childOf, isWithin, MAX_PATH } from "../tree/paths.ts";
import type { Endpoint, Found, Scope } from "../wire/methods.ts";
import { NEW } from "./backlog.ts";
import type { PolicyAt } from "./compare_options.ts";
import { decide, type Policy, wasSynced } from "./decide.ts";
import { listFolders, UNREADABLE } from "./listing.ts";
import { NOT_DELETED } from "./retries.ts";
import type { Plan } from "./plan.ts";
import type { SourceView } from "./source_view.ts";
import type { Job } from "./task.ts";

/**
 * `open`: a folder whose fate depends on what is in it. `excluded`: by the present rules. `protected`: by an ignore
 * file that has gone or is going. `kept`: by the policy. `untouched`: marked already, or beyond reach. `pulled`: it is not this comparison's business.
 */
type Fate =
  | "remove"
  | "open"
  | "moved"
  | "excluded"
  | "protected"
  | "kept"
  | "pulled"
  | "untouched";

interface Node {
  path: string;
  found: Found;
  /** A folder where the source has a file or a link. */
  isInTheWay: boolean;
  fate: Fate;
  children: Node[];
}

interface Options {
  policy: Policy;
  policyAt: PolicyAt;
  unconfirmed?: ReadonlySet<string>;
}

/** Decides on what the destination has and the source does not. Whatever stays keeps the folders around it. */
export class Strays {
  readonly #tops: Node[] = [];
  /** The ignore files that only the destination still has. They go on protecting what they name. */
  readonly #orphanedRules = createIgnoreFileFilter();

  constructor(
    private readonly source: SourceView,
    private readonly plan: Plan,
    private readonly scope: Scope,
    private readonly options: Options,
  ) {}

  add(path: string, found: Found, isInTheWay: boolean): void {
    this.#tops.push({ path, found, isInTheWay, fate: "kept", children: [] });
  }

  get mayHaveMoved(): boolean {
    return this.#tops.some(({ found }) => found.baseline?.identity);
  }

  /** Adds to the plan. `arrivals` are the identities of what the source has and the destination lacks. */
  async judge(endpoint: Endpoint, arrivals: Set<number>): Promise<void> {
    let toList = new Map<string, Node>();
    const classify = (node: Node, isTop: boolean): void => {
      node.fate = this.#fateOf(node, isTop);
      if (node.fate !== "remove") return;
      const identity = node.found.baseline?.identity ?? 0;
      if (!node.isInTheWay && arrivals.has(identity)) node.fate = "moved";
      else if (node.found.kind === "folder") {
        node.fate = "open";
        toList.set(node.path, node);
      }
    };
    for (const top of this.#tops) classify(top, true);
    while (toList.size > 0) {
      const folders = toList;
      toList = new Map();
      await listFolders(
        endpoint,
        [...folders.keys()],
        this.scope,
        (path, listing) => {
          const folder = folders.get(path);
          if (!folder) return;
          if (listing.error !== null) {
            folder.fate = "untouched";
            this.plan.errors.push({ path, cause: UNREADABLE + listing.error });
            return;
          }
          if (listing.ignoreFile && this.source.settings.rules.useGitignore) {
            this.#orphanedRules.setIgnoreFile(path, listing.ignoreFile);
          }
          for (const [name, found] of listing.entries) {
            const child: Node = {
              path: childOf(path, name),
              found,
              isInTheWay: false,
              fate: "kept",
              children: [],
            };
            classify(child, false);
            folder.children.push(child);
          }
        },
      );
    }
    for (const top of this.#tops) this.#conclude(top);
  }

  #fateOf({ path, found, isInTheWay }: Node, isTop: boolean): Fate {
    const { source, scope, options: { policy, unconfirmed } } = this;
    const isFolder = found.kind === "folder";
    // A folder in the way goes if it is empty, as a file there would.
    if (isInTheWay) {
      return source.filter.excludes(path, true) ? "excluded" : "remove";
    }
    if (this.options.policyAt(path, isFolder)?.to !== "there") return "pulled";
    const obstacle = path.length > MAX_PATH ? "ENAMETOOLONG" : found.obstacle;
    if (
      found.kind === "special" && !obstacle ||
      found.mark === scope.rules || found.mark === 0
    ) return "untouched";
    if (source.filter.excludes(path, isFolder)) return "excluded";
    if (
      !isTop && !source.filter.explain(path, isFolder)?.isTracked &&
      (this.#orphanedRules.excludes(path, isFolder) ||
        !found.baseline && source.formerRules.excludes(path, isFolder))
    ) return "protected";
    const deletesStrays = policy.deletesStrays && (scope.strays || !isTop) ||
      (unconfirmed?.has(path) ?? false);
    // A mount is not emptied for the sake of a folder that cannot go anyway. It may even show the source's own files.
    if (
      obstacle && (!found.baseline || obstacle === "EBUSY" && policy.deletes)
    ) {
      if (!found.baseline && !deletesStrays || !policy.deletes) {
        return isTop ? "untouched" : "kept";
      }
      this.plan.errors.push({ path, cause: NOT_DELETED + adviceFor(obstacle) });
      return "untouched";
    }
    const decision = decide(found.baseline, null, found, {
      ...policy,
      deletesStrays,
    });
    return decision.do === "delete" ? "remove" : "kept";
  }

  #conclude(top: Node): void {
    const { plan, options: { policy } } = this;
    const { path, found, fate, isInTheWay } = top;
    const [findings, origins] = [plan.findings.length, plan.origins.length];
    const isCleared = this.#clear(top, path);
    const hasMoved = plan.origins.length > origins;
    if (isInTheWay && isCleared) {
      plan.findings.push({ path, job: NEW, difference: "type", isLast: true });
    } else if (
      hasMoved || !isCleared && plan.findings.length > findings && !isInTheWay
    ) {
      plan.unfinished.push(path);
    } else if (isInTheWay) {
      plan.findings.length = findings;
      plan.errors.push({ path, cause: describeObstacle(top, policy) });
    } else if (
      fate === "kept" && found.baseline && !wasSynced(found.baseline, found)
    ) {
      this.#note(path, { do: "forget" });
    } else if (fate === "excluded" || fate === "kept" && found.baseline) {
      this.#note(path, { do: "mark", rules: this.scope.rules });
    } else if (fate === "kept" && found.mark !== null) {
      this.#note(path, { do: "mark", rules: null });
    } else if (
      fate === "open" && !isCleared && !holds(top, "pulled") &&
      !plan.errors.some((error) => isWithin(error.path, path))
    ) {
      // Only once all else is out of it, or a removal that fails would never be tried again.
      this.#note(
        path,
        policy.deletesStrays ? { do: "mark", rules: 0 } : { do: "forget" },
      );
      if (found.baseline) plan.keptFolders.push(path);
    }
  }

  /** Plans the removal of all that may go, contents first. Returns whether nothing will be left. */
  #clear(node: Node, top: string): boolean {
    const { path, found, fate } = node;
    if (fate === "moved") {
      this.plan.origins.push({ identity: found.baseline?.identity ?? 0, path });
    }
    // The ignore file that protects it is about to go, so this is sent ahead of the removals.
    if (fate === "protected") this.#note(path, { do: "mark", rules: 0 });
    if (fate !== "open" && fate !== "remove") return false;
    let isEmpty = true;
    for (const child of node.children) {
      if (!this.#clear(child, top)) isEmpty = false;
    }
    if (isEmpty && !node.isInTheWay) {
      const job = {
        do: "remove",
        isFolder: found.kind === "folder",
        isStray: !wasSynced(found.baseline, found),
        top,
        rules: this.scope.rules,
      } as const;
      this.plan.findings.push({ path, job, difference: "extra", isLast: true });
    }
    return isEmpty;
  }

  #note(path: string, job: Job): void {
    this.plan.findings.push({ path, job, difference: null, isLast: false });
  }
}

function holds(node: Node, fate: Fate): boolean {
  return node.fate === fate ||
    node.children.some((child) => holds(child, fate));
}

function describeObstacle(folder: Node, { deletes }: Policy): string {
  const what = !deletes
    ? "a folder is in its place, and deleting is turned off"
    : holds(folder, "kept")
    ? "a folder with files that were made there is in its place"
    : "a folder with excluded files is in its place";
  return `${what}. Remove that folder at the destination`;
}
