import type {
  FilterRules,
  ProjectFilter,
  Repository,
} from "../filter/filter.ts";
import { GIT_FOLDER } from "../git/locate.ts";
import { RepositoryReader } from "../git/repository_reader.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { childOf, parentOf, under } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import { outwaitRemoval } from "./ignore_files.ts";

interface Settings {
  root: string;
  rules: FilterRules;
  filter: ProjectFilter;
  signal: AbortSignal;
}

export interface RepositoryHooks {
  isInTree(folder: string): boolean;
  /** Reads the `.gitignore` files above these paths anew. */
  refreshAbove(paths: string[]): void;
  /** Verdicts below a folder may have changed. */
  rescan(folder: string): void;
  /** Looks at these paths at once. */
  lookAt(paths: string[]): void;
  /** Work has begun in the background. */
  began(work: Promise<void>): void;
  warn(message: string): void;
}

/** The source itself, or a folder in it that has a `.git`. */
interface Site {
  folder: string;
  reader: RepositoryReader;
  /** What the filter was last given. */
  repository: Repository | null;
  /** What is being read anew, and the end of that. */
  pending: { change: "rules" | "index"; done: Promise<void> } | null;
  /** The value of `#round` when its files were last looked at. */
  checkedIn: number;
  /** The paths that wait for the answer. */
  held: Set<string>;
}

/**
 * Keeps a filter up to date with the repositories of a source. No event comes from git's files, so their stamps
 * are checked before the tree takes a new version of anything, before a deletion, and by `poll`.
 */
export class Repositories {
  readonly #sites = new Map<string, Site>();
  readonly #warned = new Set<string>();
  #round = 0;

  constructor(
    private readonly settings: Settings,
    private readonly hooks: RepositoryHooks,
  ) {}

  /** Reads the repository that the source lies in. */
  start(): Promise<void> {
    return this.#add("", true);
  }

  /**
   * Takes note of a folder below the root, and of whether it has a `.git`. Returns the reading of a repository
   * that was not known. A new folder has nothing in the tree yet, so the caller must wait for that.
   */
  enter(folder: string, hasGit: boolean, isNew: boolean): Promise<void> | null {
    if (folder === "") return null;
    if (isNew && this.#sites.delete(folder)) {
      this.settings.filter.setRepository(folder, null);
    }
    return hasGit && !this.#sites.has(folder) ? this.#add(folder, isNew) : null;
  }

  /** Like `enter`, for a folder that has not just been listed. */
  lookIn(folder: string): void {
    if (this.#sites.has(folder) || !this.hooks.isInTree(folder)) return;
    if (this.#isThere(childOf(folder, GIT_FOLDER))) this.#add(folder, false);
  }

  /** What is found from now on may be newer than the last look at git's files. */
  expire(): void {
    this.#round++;
  }

  /** Whether a new version of a path may enter the tree. If not, it is looked at again when git has answered. */
  admits(path: string, isFolder: boolean): boolean {
    const { filter } = this.settings;
    if (filter.forgetDeleted(path)) {
      // It is no longer tracked. The folders above it may have been synced only for its sake.
      const topmost = path.split("/", 1)[0];
      queueMicrotask(() => this.hooks.rescan(topmost === path ? "" : topmost));
      return false;
    }
    for (const site of this.#sitesAbove(path)) {
      const change = this.#check(site);
      // A save waits for the index only if its verdict comes from there.
      if (
        change === "rules" ||
        change && filter.explain(path, isFolder)?.isTracked
      ) {
        site.held.add(path);
        return false;
      }
    }
    return true;
  }

  /** Whether the rules for a path are current. The index does not matter: what leaves it by deletion still counts. */
  isCurrentAt(path: string): boolean {
    return this.#sitesAbove(path).every((site) =>
      this.#check(site) !== "rules"
    );
  }

  get isHolding(): boolean {
    return this.#sites.values().some(({ held }) => held.size > 0);
  }

  /** Starts to read whatever has changed. */
  poll(): void {
    this.expire();
    for (const site of this.#activeSites()) this.#check(site);
  }

  /** Resolves when the filter has every change that was made before the call. */
  async refresh(): Promise<void> {
    const pending = (): Promise<unknown> =>
      Promise.all(this.#sites.values().map((site) => site.pending?.done));
    await pending();
    this.poll();
    for (const site of this.#activeSites()) {
      if (site.reader.hasFailed && !site.pending) {
        this.#begin(site, "index", false);
      }
    }
    await pending();
  }

  /** The rules of a folder that has left the tree stay as they were. */
  #activeSites(): Iterable<Site> {
    return this.#sites.values().filter(({ folder }) =>
      this.hooks.isInTree(folder)
    );
  }

  #sitesAbove(path: string): Site[] {
    const sites: Site[] = [];
    for (let folder = path; folder !== "";) {
      folder = this.#sites.size > 1 ? parentOf(folder) : "";
      const site = this.#sites.get(folder);
      if (site && this.hooks.isInTree(folder)) sites.push(site);
    }
    return sites;
  }

  /** Returns what is out of date, and has it read. */
  #check(site: Site): "rules" | "index" | null {
    if (site.checkedIn !== this.#round && site.pending?.change !== "rules") {
      site.checkedIn = this.#round;
      const change = site.reader.change();
      if (change && !site.pending) this.#begin(site, change, false);
      else if (change === "rules" && site.pending) site.pending.change = change;
    }
    return site.pending?.change ?? null;
  }

  #add(folder: string, isNew: boolean): Promise<void> {
    const { root, rules, signal } = this.settings;
    const warn = (message: string): void => {
      if (!this.#warned.has(message)) this.hooks.warn(message);
      this.#warned.add(message);
    };
    const site: Site = {
      folder,
      reader: new RepositoryReader(under(root, folder), folder === "", {
        rules,
        signal,
        warn,
      }),
      repository: null,
      pending: null,
      checkedIn: this.#round,
      held: new Set(),
    };
    this.#sites.set(folder, site);
    return this.#begin(site, "rules", isNew);
  }

  /** A reading that throws stays pending, so nothing passes on rules that could not be read. */
  #begin(site: Site, change: "rules" | "index", isNew: boolean): Promise<void> {
    const done = this.#read(site).then((repository) => {
      const isReplaced = this.#sites.get(site.folder) !== site;
      const hasChanged = !isReplaced && this.#apply(site, repository);
      site.pending = null;
      this.expire();
      if (hasChanged && !isNew) this.hooks.rescan(site.folder);
      const held = [...site.held];
      site.held.clear();
      if (held.length > 0) this.hooks.lookAt(held);
    });
    site.pending = { change, done };
    this.hooks.began(done);
    return done;
  }

  /** Rules that have gone may be in the middle of a save, or the first thing that `rm -r` took. */
  async #read(
    { folder, reader, repository: old }: Site,
  ): Promise<Repository | null> {
    const { location, ruleFiles } = reader;
    const repository = await reader.read();
    const hasLostRules = !repository ||
      ruleFiles.some((file) => !reader.ruleFiles.includes(file));
    if (!old || !location || !hasLostRules) return repository;
    await outwaitRemoval(
      location.top,
      () => reader.change() === "rules" && repository !== null,
      this.settings.signal,
    );
    return this.#isThere(folder) ? await reader.read() : old;
  }

  #apply(site: Site, repository: Repository | null): boolean {
    const { folder, repository: old } = site;
    site.repository = repository;
    if (old && repository) {
      // The checkout that took these from the index may also have brought the rules that match them.
      const gone = old.tracked.without(repository.tracked);
      if (gone.length > 0) {
        this.hooks.refreshAbove(gone.map((path) => childOf(folder, path)));
      }
    }
    return this.settings.filter.setRepository(
      folder,
      repository,
      (path) => this.#isThere(path) === false,
    );
  }

  /** Null when that cannot be told. */
  #isThere(path: string): boolean | null {
    return unlessRefused(() =>
      statOf(under(this.settings.root, path)) !== null
    );
  }
}
