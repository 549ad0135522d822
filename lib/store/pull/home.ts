import type { Source } from "../../source/source.ts";
import type { Withheld } from "../../source/withheld.ts";
import { ifPermitted } from "../../system/file_errors.ts";
import { Slices } from "../../system/slices.ts";
import { privateFolder, stateFolder } from "../../system/state_folder.ts";
import { under } from "../../tree/paths.ts";
import { readFolder } from "../../tree/read_folder.ts";
import { Arrivals } from "../arrivals.ts";
import { inBatch, type Placement, type Site } from "../batch.ts";
import { DeletedFiles } from "../deleted.ts";
import { DAY_MS, namesIn } from "../lots.ts";
import { PARTIAL_PREFIX, removeStaged } from "../remove.ts";
import { Root } from "../root.ts";
import { Trash } from "../trash.ts";
import { statOf } from "../../tree/stat.ts";
import { OffLimits } from "./off_limits.ts";
import { ScratchRecords } from "./scratch_records.ts";

const BOTH = {
  to: "both",
  deletes: true,
  deletesStrays: false,
  restoresModes: false,
} as const;

/** The source as a place that destinations write in. They share it, and take turns. */
export class Home {
  /** How many paths destinations have tried to write. */
  writes = 0;
  readonly #offLimits: OffLimits;
  readonly #site: Omit<Site, "policy" | "placement">;
  #wave = 0;

  /** `ownFiles` are the absolute paths of the files that set the project up. */
  constructor(
    readonly source: Source,
    readonly withheld: Withheld,
    ownFiles: string[],
  ) {
    const state = stateFolder();
    const { path, outputs } = source.settings;
    this.#offLimits = new OffLimits([source.root, path], [
      ...ownFiles,
      ...outputs,
    ]);
    const root = new Root(
      source.root,
      state,
      (path) => this.#offLimits.has(path),
    );
    root.take(source.rootStat);
    this.#site = {
      root,
      ledger: new ScratchRecords(`${state}/ledgers/${root.key}`),
      trash: new Trash(`${state}/trash/${root.key}`, root.path),
      deleted: new DeletedFiles(`${state}/deleted/${root.key}`, root.path),
      spent: null,
      arrivals: new Arrivals(root.path),
      isPulledFrom: false,
      staging: `${state}/staging/${root.key}`,
      // What has begun to land is finished and agreed on, whatever becomes of the connection.
      signal: new AbortController().signal,
    };
  }

  /** Its policy is to be set for each change. */
  site(placement: Placement): Site {
    privateFolder(this.#site.staging);
    return { ...this.#site, policy: BOTH, placement };
  }

  /** A file here is stamped once: a second stamp would look like an edit. */
  nextWave(): void {
    this.#site.arrivals.enter(++this.#wave);
  }

  noteWritten(paths: string[]): void {
    this.writes += paths.length;
    this.source.noteWritten(paths);
  }

  refusal(path: string, isFolder: boolean): string | null {
    return this.#site.root.isReserved(path) ||
        !isFolder && this.#offLimits.isOnTheWay(path)
      ? "no destination may change that here. Undo the change there, or exclude the path"
      : null;
  }

  holdsUnsynced(folder: string): boolean {
    const entry = this.source.tree.at(folder);
    let names: string[] = [];
    ifPermitted(() => names = readFolder(under(this.source.root, folder)));
    return entry?.kind === "folder" &&
      names.some((name) => !entry.children.has(name));
  }

  /** Clears away what a crash left, and what has been kept long enough. A recent partial file may yet be resumed. */
  async tidy(placement: Placement): Promise<void> {
    const site = this.site(placement);
    const isLitter = (name: string): boolean =>
      !name.startsWith(PARTIAL_PREFIX) ||
      Date.now() - (statOf(`${site.staging}/${name}`)?.mtime ?? 0) > DAY_MS;
    await inBatch(site, namesIn(site.staging).filter(isLitter), removeStaged);
    ifPermitted(() => site.trash.expire());
    await Promise.allSettled([site.deleted.expire(new Slices())]);
  }
}
