import type { ProjectFilter } from "../filter/filter.ts";
import { type Folder, walk } from "../tree/entry.ts";
import { childOf, topmostIn } from "../tree/paths.ts";

const MAX_EXAMPLES = 5;

/** The files that are sent although git ignores them. */
export interface IgnoredFiles {
  count: number;
  /** The first few paths. A folder that is ignored as a whole stands for its files, and ends in a slash. */
  examples: string[];
}

/** Names what only the rules from outside the source would have kept here, each path once. */
export class IgnoredByGit {
  readonly #named = new Set<string>();
  #unreported: string[] = [];
  #hasSurveyed = false;

  constructor(
    private readonly filter: ProjectFilter,
    private readonly report: (message: string) => void,
  ) {}

  /** Names what the first scan has found. `note` does nothing until then. */
  survey(root: Folder): IgnoredFiles | null {
    const found: string[] = [];
    let count = 0;
    const search = ({ children }: Folder, above: string): void => {
      for (const [name, entry] of children) {
        const path = childOf(above, name);
        const isFolder = entry.kind === "folder";
        if (this.filter.ignoredByGit(path, isFolder)) {
          const before = count;
          walk(entry, path, ({ kind }) => count += Number(kind !== "folder"));
          if (count === before) continue;
          found.push(isFolder ? `${path}/` : path);
          this.#add(path, isFolder);
        } else if (isFolder) search(entry, path);
      }
    };
    search(root, "");
    this.#hasSurveyed = true;
    this.#flush();
    return count > 0
      ? { count, examples: found.sort().slice(0, MAX_EXAMPLES) }
      : null;
  }

  /** Call it before a path enters the tree. Those that come together share a notice, which is ahead of their sending. */
  note(path: string, isFolder: boolean): void {
    if (!this.#hasSurveyed || !this.filter.ignoredByGit(path, isFolder)) return;
    if (this.#unreported.length === 0) queueMicrotask(() => this.#flush());
    this.#add(path, isFolder);
  }

  #add(path: string, isFolder: boolean): void {
    if (topmostIn(this.#named, path) !== undefined) return;
    this.#named.add(path);
    this.#unreported.push(isFolder ? `${path}/` : path);
  }

  #flush(): void {
    const paths = this.#unreported.sort();
    this.#unreported = [];
    if (paths.length === 0) return;
    const rest = paths.length - MAX_EXAMPLES;
    this.report(
      `syncing what git ignores: ${paths.slice(0, MAX_EXAMPLES).join(", ")}` +
        `${
          rest > 0 ? ` and ${rest} more` : ""
        }. To keep such files here, set ` +
        '"ignoreGitignore": "git" or pass --ignore-gitignore git',
    );
  }
}
