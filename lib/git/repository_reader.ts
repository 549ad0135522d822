import { join } from "node:path";
import type { FilterRules, OuterRules, Repository } from "../filter/filter.ts";
import { NOTHING_TRACKED, TrackedPaths } from "../filter/tracked_paths.ts";
import { UserError } from "../system/errors.ts";
import { FileStamps } from "./file_stamps.ts";
import { locate, type Location } from "./locate.ts";
import { ignoresSource, readOuterRules } from "./outer_rules.ts";
import { GitError, runGit } from "./run.ts";
import { type GitSettings, readSettings } from "./settings.ts";

export interface ReaderOptions {
  rules: FilterRules;
  /** It may be given the same message again. */
  warn(message: string): void;
  signal?: AbortSignal;
}

/** Reads what git knows about one folder, and again only those parts whose files have changed. */
export class RepositoryReader {
  /** Where the repository was at the last reading. */
  location: Location | null = null;
  /** The files that had rules at the last reading. */
  ruleFiles: string[] = [];
  /** Whether git did not list the index when it was last asked. */
  hasFailed = false;
  #settings: GitSettings | null = null;
  #outerRules: OuterRules[] = [];
  #isIgnored = false;
  #listing = "";
  #tracked = NOTHING_TRACKED;
  #settingsStamps: FileStamps | null = null;
  #rulesStamps = new FileStamps();
  #indexStamps = new FileStamps();

  /** The repository of a source may begin above it. For a folder inside the source, only its own counts. */
  constructor(
    private readonly folder: string,
    private readonly isSource: boolean,
    private readonly options: ReaderOptions,
  ) {}

  /** What has changed since the last reading began. `rules` stands for anything but the index alone. */
  change(): "rules" | "index" | null {
    if (this.#hasOtherSettings() || this.#rulesStamps.haveChanged()) {
      return "rules";
    }
    return this.#indexStamps.haveChanged() ? "index" : null;
  }

  #hasOtherSettings(): boolean {
    return this.#settingsStamps?.haveChanged() ?? true;
  }

  /** Null if there is no repository. One call at a time. Throws a UserError for rules past the limits. */
  async read(): Promise<Repository | null> {
    const isFresh = this.#hasOtherSettings();
    const stamps = new FileStamps();
    if (isFresh) {
      this.#settingsStamps = stamps;
      const location = locate(this.folder, this.isSource, stamps);
      if (location?.top !== this.location?.top) this.#listing = "";
      this.location = location;
    }
    const { location } = this;
    if (!location) {
      this.#rulesStamps = this.#indexStamps = new FileStamps();
      return null;
    }
    const asks = isFresh || this.hasFailed || this.#indexStamps.haveChanged();
    const [settings, listing] = await Promise.all([
      !isFresh && this.#settings ||
      readSettings(location, stamps, this.options.signal),
      asks ? this.#list(location) : this.#listing,
    ]);
    this.#settings = settings;
    if (isFresh || this.#rulesStamps.haveChanged()) {
      this.#readRules(location, settings);
    }
    if (isFresh || listing !== this.#listing) {
      this.#listing = listing;
      this.#tracked = trackedIn(listing, location.lead, settings);
    }
    return {
      outerRules: this.#isIgnored ? [] : this.#outerRules,
      ignoresCase: settings.ignoresCase && !this.#isIgnored,
      tracked: this.#tracked,
    };
  }

  /** When git fails, what it said before stays in force. */
  async #list({ top, lead, gitFolder }: Location): Promise<string> {
    const { rules, signal, warn } = this.options;
    this.#indexStamps = new FileStamps();
    this.#indexStamps.note(join(gitFolder, "index"));
    const only = lead === "" ? [] : ["--", `:(literal,icase)${lead}`];
    try {
      const listing = await runGit(top, ["ls-files", "-z", ...only], signal);
      this.hasFailed = false;
      return listing;
    } catch (error) {
      if (!(error instanceof GitError)) throw error;
      this.hasFailed = true;
      // A repository that is being removed needs no repair.
      if (rules.useGitignore && locate(top, false, new FileStamps())) {
        warn(
          `files that git tracks in ${top} may be left out if an ignore rule matches them, ` +
            `because ${error.message}`,
        );
      }
      return this.#listing;
    }
  }

  #readRules(location: Location, settings: GitSettings): void {
    const { rules, warn } = this.options;
    if (!rules.useGitignore) return;
    const stamps = this.#rulesStamps = new FileStamps();
    try {
      const outer = readOuterRules(location, settings, stamps, warn);
      this.#isIgnored = ignoresSource(
        outer,
        location.lead,
        settings.ignoresCase,
      );
      this.#outerRules = outer;
      this.ruleFiles = outer.map(({ lines }) => lines[0].file);
    } catch (error) {
      if (rules.gitView || !(error instanceof UserError)) throw error;
      warn(`${error.message}, so what it ignores is sent without being named`);
    }
  }
}

function trackedIn(
  listing: string,
  lead: string,
  settings: GitSettings,
): TrackedPaths {
  const paths = listing.split("\0");
  paths.pop();
  if (lead === "") return new TrackedPaths(paths, settings);
  // The index may spell the lead otherwise than the disk does.
  const depth = lead.split("/").length - 1;
  const below = new TrackedPaths(paths, settings).below(lead).map((path) =>
    path.startsWith(lead)
      ? path.slice(lead.length)
      : path.split("/").slice(depth).join("/")
  );
  return new TrackedPaths(below, settings);
}
