import { loadProject } from "../config/load.ts";
import type { ProjectRef } from "../config/project_ref.ts";
import type { ProjectConfig } from "../config/project_config.ts";
import { sleep } from "../system/condition.ts";
import { describeError } from "../system/errors.ts";
import { Turns } from "../system/turns.ts";
import { statOf } from "../tree/stat.ts";
import type { SyncEvent } from "../project/events.ts";

/** The files are polled: every `Deno.watchFs` shares one thread, which a named pipe can block. */
const POLL_MS = 500;
/** An editor that saves in place leaves the file empty for a moment. */
const SETTLE_MS = 40;

function stampOf(path: string): string {
  try {
    const stat = statOf(path, true);
    return stat ? `${stat.ino} ${stat.size} ${stat.mtime} ${stat.ctime}` : "";
  } catch (error) {
    return describeError(error);
  }
}

/** Keeps a running project in step with its configuration files. A broken edit changes nothing. */
export class Reloader {
  readonly #turns = new Turns();
  #config: ProjectConfig;
  /** Unknown at first, since the files may have changed after they were read. */
  #stamps: string | null = null;
  /** Why the files as they are cannot be used. */
  #fault: string | null = null;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(
    private readonly ref: ProjectRef,
    config: ProjectConfig,
    private readonly apply: (config: ProjectConfig) => Promise<void>,
    private readonly report: (event: SyncEvent) => void,
  ) {
    this.#config = config;
    this.#poll();
  }

  /** Takes up the files if they have changed, or in any case when `forced`. Never rejects. */
  check(forced = false): Promise<void> {
    return this.#turns.take(async () => {
      let stamps = this.#readStamps();
      const isNews = forced || stamps !== this.#stamps;
      // What mends a broken edit may be a file that the last good configuration does not name.
      if (!isNews && this.#fault === null) return;
      while (this.#stamps !== null && stamps !== this.#stamps) {
        this.#stamps = stamps;
        await sleep(SETTLE_MS);
        stamps = this.#readStamps();
      }
      this.#stamps = stamps;
      if (!this.#closed) await this.#reload(forced, isNews);
    });
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #poll(): void {
    if (this.#closed || this.#config.readFrom.length === 0) return;
    this.#timer = setTimeout(
      () => this.check().then(() => this.#poll()),
      POLL_MS,
    );
  }

  #readStamps(): string {
    return this.#config.readFrom.map(stampOf).join("\n");
  }

  async #reload(forced: boolean, isNews: boolean): Promise<void> {
    const earlier = this.#config;
    try {
      const config = await loadProject(this.ref);
      const changed = JSON.stringify(config) !== JSON.stringify(earlier);
      if (!changed && !forced && this.#fault === null) return;
      if (changed) await this.apply(config);
      this.#config = config;
      this.#fault = null;
    } catch (error) {
      const fault = describeError(error);
      if (isNews || fault !== this.#fault) {
        this.report({
          type: "error",
          message: `${fault} Keeping the last good configuration.`,
        });
      }
      this.#fault = fault;
      return;
    }
    const news = this.#config.notices.filter((notice) =>
      !earlier.notices.includes(notice)
    );
    for (const message of ["Reloaded the configuration.", ...news]) {
      this.report({ type: "notice", message });
    }
  }
}
