import type { ProjectFilter } from "../filter/filter.ts";
import { createFilter } from "../filter/project_filter.ts";
import { MAX_TEXT_BYTES } from "../system/text.ts";
import { childOf, MAX_PATH } from "../tree/paths.ts";
import type { Endpoint, Found } from "../wire/methods.ts";
import type { Job } from "./backlog.ts";
import { listFolders } from "./listing.ts";
import type { Plan } from "./plan.ts";
import type { Source } from "../source/source.ts";

/** Something that the destination has and the source does not. */
export interface Stray {
  path: string;
  found: Found;
  /** A folder where the source has a file or a link. */
  isInTheWay: boolean;
}

interface Node extends Stray {
  /** `open`: a folder whose fate depends on what is in it. */
  fate: "remove" | "open" | "excluded" | "untouched" | "moved";
  children: Node[];
}

/** Decides what of the strays is deleted. Whatever is excluded stays, and so do the folders around it. */
export class Strays {
  /** The ignore files that only the destination still has. They go on protecting what they name. */
  #orphanedRules: ProjectFilter | null = null;
  #toList: Node[] = [];
  #arrivals = new Set<number>();

  constructor(
    private readonly source: Source,
    private readonly endpoint: Endpoint,
    private readonly rules: number,
    private readonly plan: Plan,
  ) {}

  /** Adds to the plan. `arrivals` are the identities of what the source has and the destination lacks. */
  async judge(strays: Stray[], arrivals: Set<number>): Promise<void> {
    this.#arrivals = arrivals;
    const tops = strays.map((stray) => this.#classify(stray));
    while (this.#toList.length > 0) {
      const folders = this.#toList;
      this.#toList = [];
      await listFolders(
        this.endpoint,
        folders.map(({ path }) => path),
        this.rules,
        (index, listing) => {
          const folder = folders[index];
          if (listing.error !== null) {
            folder.fate = "untouched";
            this.plan.errors.push({
              path: folder.path,
              cause:
                `the destination's folder cannot be read: ${listing.error}`,
            });
            return;
          }
          if (listing.ignoreFile) {
            this.#adoptRules(folder.path, listing.ignoreFile);
          }
          for (const [name, found] of listing.entries) {
            folder.children.push(
              this.#classify({
                path: childOf(folder.path, name),
                found,
                isInTheWay: false,
              }),
            );
          }
        },
      );
    }
    for (const top of tops) this.#conclude(top);
  }

  #adoptRules(folder: string, content: Uint8Array): void {
    const { useGitignore } = this.source.config.rules;
    this.#orphanedRules ??= createFilter({
      excludes: [],
      rsyncRules: [],
      clsyncRules: [],
      useGitignore,
    });
    this.#orphanedRules.setIgnoreFile(
      folder,
      content.subarray(0, MAX_TEXT_BYTES),
    );
  }

  #classify(stray: Stray): Node {
    const node: Node = { ...stray, fate: this.#fateOf(stray), children: [] };
    if (node.fate === "open") this.#toList.push(node);
    return node;
  }

  #fateOf({ path, found, isInTheWay }: Stray): Node["fate"] {
    const isFolder = found.kind === "folder";
    const isMarked = found.left === this.rules || found.left === 0;
    if (
      found.kind === "special" || path.length > MAX_PATH ||
      isMarked && !isInTheWay
    ) return "untouched";
    if (
      !this.source.config.delete || this.source.filter.excludes(path, isFolder)
    ) return "excluded";
    // Only rules from an ignore file count here: `excludes` may have taken a default one back.
    const orphaned = this.#orphanedRules?.explain(path, isFolder);
    if (orphaned?.excluded && orphaned.rule.line !== undefined) {
      return "excluded";
    }
    if (!isInTheWay && this.#arrivals.has(found.identity)) return "moved";
    return isFolder ? "open" : "remove";
  }

  #conclude(top: Node): void {
    const { path, fate, isInTheWay } = top;
    const isCleared = this.#clear(top);
    if (isInTheWay && isCleared) {
      this.#add(path, { do: "put", isNew: true }, "type");
    } else if (isInTheWay) {
      const cause =
        "a folder with excluded files is in its place. Remove that folder at the destination";
      this.plan.errors.push({ path, cause });
    } else if (fate === "excluded") {
      this.#add(path, { do: "leave", isForGood: false }, null);
    } else if (
      fate === "open" && !isCleared &&
      !this.plan.errors.some((error) => error.path.startsWith(`${path}/`))
    ) {
      this.#add(path, { do: "leave", isForGood: true }, null);
      this.plan.notices.push(
        `${path} was deleted here, but stays at the destination for the excluded files in it`,
      );
    }
  }

  /** Plans the removal of all that may go, contents first. Returns whether nothing will be left. */
  #clear(node: Node): boolean {
    const { path, found, fate } = node;
    if (fate === "excluded" || fate === "untouched") return false;
    if (fate === "moved") {
      this.plan.departures.push({ identity: found.identity, path });
      // Should the move not come off, this finds it again.
      this.#add(path, { do: "compare" }, null);
      return true;
    }
    let isEmpty = true;
    for (const child of node.children) if (!this.#clear(child)) isEmpty = false;
    if (isEmpty && !node.isInTheWay) {
      this.#add(
        path,
        { do: "remove", isFolder: found.kind === "folder" },
        "extra",
      );
    }
    return isEmpty;
  }

  #add(path: string, job: Job, difference: "extra" | "type" | null): void {
    this.plan.findings.push({ path, job, difference, isLast: true });
  }
}
