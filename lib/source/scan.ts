import type { ProjectFilter } from "../filter/filter.ts";
import { GIT_FOLDER } from "../git/locate.ts";
import { isMissing } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import type { TreeObserver } from "../watch/monitor.ts";
import {
  Boundary,
  type Change,
  type Entry,
  type Folder,
  folderOf,
  Leaf,
  walk,
} from "../tree/entry.ts";
import { followLink } from "./follow.ts";
import { IgnoreFiles, type Occasion } from "./ignore_files.ts";
import {
  childOf,
  fitsSystem,
  IGNORE_FILE,
  nameOf,
  parentOf,
  TEMPORARY_PREFIX,
  under,
} from "../tree/paths.ts";
import { isOtherSpelling, mayFold } from "../tree/spelling.ts";
import { twinsIn } from "../tree/twins.ts";
import { FolderReader, isMangled } from "../tree/read_folder.ts";
import { identityOf, stampOf } from "../tree/stamp.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import { Tree } from "../tree/tree.ts";
import type { Repositories } from "./repositories.ts";

export interface ScanSettings {
  /** Absolute and resolved. */
  root: string;
  filter: ProjectFilter;
  repositories: Repositories;
  useGitignore: boolean;
  followSymLinks: boolean;
  oneFileSystem: boolean;
  /** Absolute paths of folders that syncing itself writes to. They are never part of the tree. */
  outputs: string[];
  signal: AbortSignal;
}

export interface ScanListener {
  observer: TreeObserver | null;
  /** Whether a new version of a file may be taken now. If not, the listener refreshes the path later. */
  isSettled(path: string, stat: Stat, previous: Entry | undefined): boolean;
  /** The last word before a new folder or version enters the tree. If it is no, the listener sees to the path. */
  admits(path: string, isFolder: boolean): boolean;
  changed(change: Change): void;
  /** Asks for a refresh of the path. */
  lookAgain(path: string): void;
  /** Something cannot be synced (`message`), or now can (null). */
  problem(path: string, message: string | null): void;
  notice(path: string, message: string): void;
}

/**
 * How a scan tells of what it finds. `none`: the folder as a whole is told of afterwards. `unsure`: the rules
 * have changed, so what is new to the tree may be old at a destination.
 */
type Telling = "each" | "none" | "unsure";

/** A folder that a visit has found and that is still to be read. */
type Descent = (slices: Slices) => Promise<void>;

/** Keeps a tree up to date with the disk. Scans and refreshes may interleave. */
export class Scanner {
  readonly tree: Tree;
  readonly #device: number;
  /** A path of up to so many characters is short enough for any system, whatever they are. */
  readonly #surelyFits: number;
  readonly ignoreFiles: IgnoreFiles;

  constructor(
    rootStat: Stat,
    private readonly settings: ScanSettings,
    private readonly listener: ScanListener,
  ) {
    this.tree = new Tree(rootStat, ({ kind }, path) => {
      listener.problem(path, null);
      if (kind === "folder") listener.observer?.leave(path);
    });
    this.#device = rootStat.dev;
    this.#surelyFits = 340 - settings.root.length;
    this.ignoreFiles = new IgnoreFiles(
      settings,
      (path) => listener.lookAgain(path),
    );
  }

  /** Looks at everything. The first scan tells of no changes. */
  scan(isFirst: boolean): Promise<void> {
    return this.#read(
      this.tree.root,
      "",
      isFirst ? "none" : "each",
      new Slices(this.settings.signal),
    );
  }

  /**
   * Looks at these paths at once. Folders that are new, or named by `isDeep`, are then read in slices;
   * the result resolves when that is done, and is null when there are none.
   */
  refresh(
    paths: Iterable<string>,
    isDeep: (path: string) => boolean,
  ): Promise<void> | null {
    const descents: Descent[] = [];
    const parents = new Set<string>();
    const all = [...paths].filter((path) => path !== "");
    this.settings.repositories.expire();
    // Rules come first: they decide about the other paths.
    for (const path of all) {
      if (nameOf(path) === GIT_FOLDER) {
        this.settings.repositories.lookIn(parentOf(path));
      }
      if (nameOf(path) === IGNORE_FILE) {
        this.#refreshRules(parentOf(path), "event", descents);
      }
    }
    const look = (path: string, deep: boolean): void => {
      const { entry, next } = this.tree.above(path);
      if (entry.kind !== "folder" || entry.opaque) return;
      const descent = this.#visit(
        entry,
        next,
        nameOf(next),
        "each",
        deep && next === path,
      );
      if (descent) descents.push(descent);
    };
    for (const path of all) {
      // A folder's time changes with its entries, and no event says so.
      const parent = parentOf(path);
      if (parent !== "" && !parents.has(parent)) look(parent, false);
      parents.add(parent);
      look(path, isDeep(path));
    }
    return descents.length > 0 ? this.#descend(descents) : null;
  }

  /**
   * Looks at the folders above these paths and at their rules, for a deletion that must not rest on what they
   * were a moment ago. The result is like that of `refresh`.
   */
  refreshAbove(paths: Iterable<string>): Promise<void> | null {
    const descents: Descent[] = [];
    const seen = new Set<string>();
    const look = (path: string): void => {
      if (seen.has(path)) return;
      seen.add(path);
      if (path !== "") {
        look(parentOf(path));
        const parent = this.tree.at(parentOf(path));
        if (
          parent?.kind !== "folder" || parent.opaque ||
          !parent.children.has(nameOf(path))
        ) return;
        const descent = this.#visit(parent, path, nameOf(path), "each", false);
        if (descent) descents.push(descent);
      }
      this.#refreshRules(path, "sweep", descents);
      this.settings.repositories.lookIn(path);
    };
    this.settings.repositories.expire();
    for (const path of paths) look(parentOf(path));
    return descents.length > 0 ? this.#descend(descents) : null;
  }

  /** Brings a folder into line with verdicts that have changed. What they exclude leaves the tree at once. */
  rescan(path: string): Promise<void> | null {
    const folder = this.tree.at(path);
    if (folder?.kind !== "folder") return null;
    this.#prune(folder, path);
    return this.#descend([
      (slices) => this.#read(folder, path, "unsure", slices),
    ]);
  }

  async #descend(descents: Descent[]): Promise<void> {
    const slices = new Slices(this.settings.signal);
    for (const descent of descents) await descent(slices);
  }

  #refreshRules(path: string, occasion: Occasion, descents: Descent[]): void {
    const folder = this.tree.at(path);
    if (folder?.kind !== "folder") return;
    let needsReading = true;
    try {
      needsReading = this.#updateRules(folder, path, occasion) ||
        folder.opaque && occasion === "event";
    } catch {
      // Reading the folder fails the same way, and reports it.
      folder.opaque = true;
    }
    if (needsReading) {
      descents.push((slices) => this.#read(folder, path, "unsure", slices));
    }
  }

  /** Returns whether the rules changed. What they now exclude has then left the tree. */
  #updateRules(
    folder: Folder,
    path: string,
    occasion: Occasion,
  ): boolean {
    if (!this.settings.useGitignore) return false;
    const hasChanged = this.ignoreFiles.update(path, occasion);
    if (hasChanged) this.#prune(folder, path);
    return hasChanged;
  }

  #prune(folder: Folder, folderPath: string): void {
    for (const [name, entry] of folder.children) {
      const path = childOf(folderPath, name);
      if (this.settings.filter.excludes(path, entry.kind === "folder")) {
        this.#drop(folder, path, "excluded");
      } else if (entry.kind === "folder") this.#prune(entry, path);
    }
  }

  async #read(
    folder: Folder,
    path: string,
    telling: Telling,
    slices: Slices,
  ): Promise<void> {
    const { identity } = folder;
    const isOutdated = (): boolean =>
      this.tree.at(path) !== folder || folder.identity !== identity;
    if (isOutdated()) return;
    using opened = new DisposableStack();
    let reader: FolderReader;
    try {
      this.listener.observer?.enter(path);
      reader = opened.use(new FolderReader(under(this.settings.root, path)));
      const hasRules = reader.names.includes(IGNORE_FILE) ||
        this.ignoreFiles.has(path);
      if (
        hasRules &&
        this.#updateRules(
          folder,
          path,
          telling === "none" ? "new folder" : "sweep",
        ) && telling === "each"
      ) {
        telling = "unsure";
      }
    } catch (error) {
      if (isMissing(error)) return this.listener.lookAgain(path);
      folder.opaque = true;
      return this.listener.problem(
        path,
        `the folder cannot be read: ${describeFileError(error)}`,
      );
    }
    const { repositories } = this.settings;
    repositories.expire();
    const hasGit = reader.names.includes(GIT_FOLDER);
    const asking = repositories.enter(path, hasGit, telling === "none");
    if (asking) {
      await asking;
      if (isOutdated()) return;
    }
    const wasOpaque = folder.opaque;
    folder.opaque = false;
    this.listener.problem(path, null);
    let present = 0;
    for (const name of reader.names) {
      if (slices.due()) {
        await slices.pause();
        if (isOutdated()) return;
      }
      const descent = this.#visit(
        folder,
        childOf(path, name),
        name,
        telling,
        true,
        reader,
      );
      if (descent) await descent(slices);
      if (descent && isOutdated()) return;
      if (folder.children.has(name)) present++;
    }
    // Only an event that came meanwhile can make this count come out right by chance, and it brings its own news.
    if (present !== folder.children.size) {
      await this.#visitUnlisted(
        folder,
        path,
        new Set(reader.names),
        telling,
        slices,
      );
    }
    if (wasOpaque) {
      this.listener.changed({
        path,
        before: folder,
        after: folder,
        why: "unsure",
      });
    }
  }

  async #visitUnlisted(
    folder: Folder,
    path: string,
    listed: Set<string>,
    telling: Telling,
    slices: Slices,
  ): Promise<void> {
    for (const name of [...folder.children.keys()]) {
      if (listed.has(name)) continue;
      if (slices.due()) await slices.pause();
      if (this.tree.at(path) !== folder) return;
      await this.#visit(
        folder,
        childOf(path, name),
        name,
        telling,
        false,
        null,
      )?.(
        slices,
      );
    }
  }

  /** Where names fold, a folder is read only when a name is in doubt, or a new one is the twin of a known one. */
  #isOtherSpelling(
    parent: Folder,
    path: string,
    stat: Stat,
    telling: Telling,
  ): boolean {
    const { root } = this.settings;
    if (parent.children.has(nameOf(path))) {
      return isOtherSpelling(under(root, path), stat);
    }
    const twins = mayFold(under(root, path), stat)
      ? twinsIn(parent, nameOf(path))
      : [];
    if (twins.length === 0) return false;
    const isOther = isOtherSpelling(under(root, path), stat);
    for (const twin of twins) {
      const twinPath = childOf(parentOf(path), twin);
      const own = isOther ? null : statOf(under(root, twinPath));
      if (own && isOtherSpelling(under(root, twinPath), own)) {
        this.#visit(parent, twinPath, twin, telling, false, null);
      } else this.listener.lookAgain(twinPath);
    }
    return isOther;
  }

  /** Brings one entry of a folder up to date. `listedBy` is null when a listing has lacked it. */
  #visit(
    parent: Folder,
    path: string,
    name: string,
    telling: Telling,
    deep: boolean,
    listedBy?: FolderReader | null,
  ): Descent | null {
    if (name.startsWith(TEMPORARY_PREFIX)) return null;
    const { filter } = this.settings;
    const before = parent.children.get(name);
    let stat: Stat | null;
    let isFollowed: boolean;
    try {
      const own = listedBy
        ? listedBy.stat(name)
        : statOf(under(this.settings.root, path));
      // A listing finds what no later call could open. Short paths are spared the count.
      if (
        own && path.length > this.#surelyFits &&
        !fitsSystem(under(this.settings.root, path))
      ) {
        throw Object.assign(new Error(), { code: "ENAMETOOLONG" });
      }
      stat = this.#follow(path, own);
      isFollowed = stat !== own;
      // An event for a name that is known needs no check: a rename has one for the new name too.
      const isDoubtful = listedBy === null || !listedBy && !before;
      if (
        stat && isDoubtful && this.#isOtherSpelling(parent, path, stat, telling)
      ) stat = null;
      if (!stat && listedBy && isMangled(name)) {
        throw new Error("its name is not UTF-8. Rename or exclude it");
      }
    } catch (error) {
      if (!filter.excludes(path, false) && !filter.excludes(path, true)) {
        this.listener.problem(path, describeFileError(error));
      }
      return null;
    }
    if (stat && stat.kind !== "folder" && before?.stamp === stampOf(stat)) {
      this.listener.problem(path, null);
      return null;
    }
    if (stat && this.#takesPart(path, stat, before)) {
      if (stat.kind === "folder") {
        if (before?.kind !== "folder" && !this.listener.admits(path, true)) {
          return null;
        }
        const boundary = isFollowed ? Boundary.link : this.#mountAt(path, stat);
        return this.#visitFolder(parent, path, stat, boundary, telling, deep);
      }
      if (
        stat.kind === "file" && !this.listener.isSettled(path, stat, before) ||
        !this.listener.admits(path, false)
      ) return null;
      this.listener.problem(path, null);
      const after = new Leaf(stat);
      this.tree.put(parent, path, name, after);
      const why = boundaryOf(before) === Boundary.none ? undefined : "swapped";
      this.#tell({ path, before, after, why }, telling);
    } else {
      this.listener.problem(path, null);
      const why = boundaryOf(before) === Boundary.mount ? "swapped" : undefined;
      if (before) this.#drop(parent, path, why);
    }
    return null;
  }

  #takesPart(path: string, stat: Stat, before: Entry | undefined): boolean {
    const { filter, outputs, root } = this.settings;
    const isFolder = stat.kind === "folder";
    const isExcluded = before?.kind !== stat.kind &&
      (filter.excludes(path, isFolder) ||
        isFolder && outputs.includes(under(root, path)));
    const { observer } = this.listener;
    if (stat.kind === "link") observer?.passOver(path, "symlink");
    else if (stat.kind === "special") observer?.passOver(path, "special");
    else if (isFolder && isExcluded) {
      observer?.passOver(path, "excluded folder");
    }
    if (isExcluded) return false;
    if (stat.kind === "special") {
      this.listener.notice(path, "skipped, as pipes, sockets and devices are");
    }
    return stat.kind !== "special";
  }

  #follow(path: string, stat: Stat | null): Stat | null {
    if (stat?.kind !== "link" || !this.settings.followSymLinks) return stat;
    const ancestors: number[] = [];
    for (let above = path; above !== "";) {
      ancestors.push(this.tree.at(above = parentOf(above))?.identity ?? 0);
    }
    const followed = followLink(
      under(this.settings.root, path),
      ancestors,
      this.settings.outputs,
    );
    if (followed !== "loop") {
      if (followed?.kind === "folder") {
        this.listener.observer?.passOver(path, "symlink");
      }
      return followed ?? stat;
    }
    this.listener.notice(
      path,
      "synced as a link, because following it would loop",
    );
    return stat;
  }

  #mountAt(path: string, stat: Stat): Boundary {
    const isMountPoint = stat.isMountPoint ??
      stat.dev !== statOf(under(this.settings.root, parentOf(path)), true)?.dev;
    return isMountPoint ? Boundary.mount : Boundary.none;
  }

  #visitFolder(
    parent: Folder,
    path: string,
    stat: Stat,
    boundary: Boundary,
    telling: Telling,
    deep: boolean,
  ): Descent | null {
    const name = nameOf(path);
    const before = parent.children.get(name);
    const isMountPoint = this.settings.oneFileSystem &&
      stat.dev !== this.#device;
    if (isMountPoint) this.listener.observer?.passOver(path, "excluded folder");
    const isOther = before?.identity !== identityOf(stat);
    // What a mount or a link no longer shows has not been deleted, so it is not dropped entry by entry.
    const isSwapped = before?.kind === "folder" && isOther &&
      (before.boundary !== Boundary.none || boundary !== Boundary.none);
    if (before?.kind !== "folder" || isSwapped) {
      const after = folderOf(stat, boundary);
      const change: Change = {
        path,
        before,
        after,
        why: isSwapped ? "swapped" : undefined,
      };
      after.opaque = isMountPoint;
      this.tree.put(parent, path, name, after);
      if (isSwapped) this.#tell(change, telling);
      return async (slices) => {
        if (!isMountPoint) await this.#read(after, path, "none", slices);
        if (this.tree.at(path) === after) this.#tell(change, telling);
      };
    }
    const mayHaveClosed = before.mode !== (stat.mode & PERMISSIONS);
    if (isOther) {
      walk(
        before,
        path,
        ({ kind }, each) =>
          kind === "folder" && this.listener.observer?.leave(each),
      );
    }
    if (isOther || before.stamp !== stampOf(stat) + boundary) {
      Object.assign(before, folderOf(stat, boundary), {
        children: before.children,
        opaque: before.opaque,
      });
      this.tree.invalidate(path);
      this.#tell({ path, before, after: before }, telling);
    }
    if (isMountPoint) before.opaque = true;
    if (isMountPoint || !(deep || isOther || mayHaveClosed || before.opaque)) {
      return null;
    }
    return (slices) => this.#read(before, path, telling, slices);
  }

  #tell(change: Change, telling: Telling): void {
    if (telling === "none") return;
    this.listener.changed(
      telling === "unsure" && !change.before
        ? { ...change, why: "unsure" }
        : change,
    );
  }

  #drop(parent: Folder, path: string, why?: Change["why"]): void {
    const before = this.tree.remove(parent, path);
    this.listener.changed({ path, before, after: undefined, why });
  }
}

function boundaryOf(entry: Entry | undefined): Boundary {
  return entry?.kind === "folder" ? entry.boundary : Boundary.none;
}
