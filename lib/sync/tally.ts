import { parentOf, topmostIn } from "../tree/paths.ts";
import type { Applied } from "../wire/methods.ts";
import type { ChangeKind } from "./reports.ts";

export const PATHS_SHOWN = 5;

/** What a destination has confirmed of one batch of changes. `start` and `now` are on the session's clock. */
export class Tally {
  /** The number of the last change that belongs to the batch. Infinity while it still takes more. */
  limit = Infinity;
  /** For people, in milliseconds since the epoch. */
  readonly startedAt = Date.now();
  /** Entries of any kind, for a progress bar. */
  confirmed = 0;
  changed = 0;
  deleted = 0;
  bytes = 0;
  readonly paths: string[] = [];
  readonly keptFolders = new Set<string>();
  /** What came the other way in the same batch. */
  pulled: Tally | null = null;
  readonly keptModes = new Set<string>();
  readonly #trashed: Applied["trashed"] = { count: 0, examples: [] };
  #hadStrays = false;
  #isTwoWay = false;
  #lastWrite: number | null = null;

  constructor(readonly start: number, readonly isPull = false) {}

  get inbound(): Tally {
    return this.pulled ??= new Tally(this.start, true);
  }

  add(
    path: string,
    change: ChangeKind | null,
    bytes: number,
    now: number,
  ): void {
    this.confirmed++;
    this.bytes += bytes;
    if (change === null) return;
    if (change === "delete") this.deleted++;
    else {
      this.changed++;
      this.#lastWrite = now;
    }
    if (this.paths.length < PATHS_SHOWN && !this.paths.includes(path)) {
      this.paths.push(path);
    }
  }

  addTrashed(
    trashed: Applied["trashed"],
    hadStrays: boolean,
    isTwoWay: boolean,
  ): void {
    this.#isTwoWay = isTwoWay;
    this.#hadStrays ||= hadStrays;
    this.#trashed.count += trashed.count;
    this.#trashed.examples.push(
      ...trashed.examples.slice(0, PATHS_SHOWN - this.#trashed.examples.length),
    );
  }

  /** Up to the last write, if there was one: removals wait on purpose. */
  milliseconds(now: number): number {
    return (this.#lastWrite ?? now) - this.start;
  }

  /** What the user is to be told of the batch, a line each. */
  notices(): string[] {
    const notices = this.pulled?.notices() ?? [];
    const [deletedAt, keptAt] = this.isPull
      ? ["there", "here"]
      : ["here", "at the destination"];
    const kept = [...this.keptFolders].filter((path) =>
      topmostIn(this.keptFolders, parentOf(path)) === undefined
    );
    if (kept.length > 0) {
      const [was, stays, it] = kept.length === 1
        ? ["was", "stays", "it"]
        : ["were", "stay", "them"];
      notices.push(
        `${
          someOf(kept, kept.length)
        } ${was} deleted ${deletedAt}, but ${stays} ${keptAt} for the files in ${it} that are not synced`,
      );
    }
    if (this.keptModes.size > 0) {
      notices.push(
        `the login may not change the mode of ${
          someOf([...this.keptModes], this.keptModes.size)
        }. If it matters, have the owner there do it`,
      );
    }
    if (this.#trashed.count > 0) {
      const { count, examples } = this.#trashed;
      const cure = this.#isTwoWay
        ? `${count === 1 ? "It" : "They"} gave way to the version from ${
          this.isPull ? "there" : "here"
        }`
        : this.isPull
        ? "These come from there, so make edits there, or use --mode two-way"
        : this.#hadStrays
        ? "To keep what is made there, use --mode push"
        : "Make edits in the source, or exclude the file";
      notices.push(
        `moved to the trash${
          this.isPull ? " here" : ""
        } ("sicksync trash list"): ${someOf(examples, count)}. ${cure}`,
      );
    }
    return notices;
  }
}

export function someOf(examples: string[], count: number): string {
  const shown = examples.slice(0, PATHS_SHOWN);
  return shown.join(", ") +
    (count > shown.length ? ` and ${count - shown.length} more` : "");
}
