import { resolve } from "node:path";
import { Condition } from "../system/condition.ts";
import { describeError } from "../system/errors.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { openStatusFile } from "../system/status_file.ts";
import type { Log } from "./log.ts";
import { Rules } from "./rules.ts";
import type { Settings } from "./settings.ts";

export type Status =
  | "starting"
  | "initsync"
  | "running"
  | "hold on"
  | "synchandler error"
  | "rehashing"
  | "preexit"
  | "terminating"
  | "exiting";

/** The little that the parts of a running clsync share: its settings, its progress and its way to stop. */
export class Instance {
  rules = Rules.NONE;
  iteration = 0;
  /** It is to finish what it has, and exit. */
  quitting = false;
  /** Notified whenever there may be something new to do. */
  readonly wakeUp = new Condition();
  readonly #halt = new AbortController();
  #status: Status = "starting";
  #writeStatus: ((text: string) => void) | undefined;

  constructor(public settings: Settings, readonly log: Log) {
    const file = settings.values.text("status-file");
    if (file) {
      const path = resolve(file);
      this.#writeStatus = openStatusFile(path);
      this.#writeStatus(this.#status);
      addEventListener(
        "unload",
        () => unlessRefused(() => Deno.removeSync(path)),
      );
    }
  }

  readRules(): void {
    this.rules = Rules.read(this.settings.rulesFile, this.log.warn);
  }

  get status(): Status {
    return this.#status;
  }

  set status(status: Status) {
    this.#status = status;
    try {
      this.#writeStatus?.(status);
    } catch (error) {
      this.log.warn(`Cannot write the status file: ${describeError(error)}`);
    }
  }

  /** What handlers and hooks find in their environment. */
  get environment(): Record<string, string> {
    return {
      CLSYNC_STATUS: this.#status,
      CLSYNC_ITERATION: String(this.iteration),
    };
  }

  /** Aborts when the program is to stop at once. The reason is an error, or the name of a signal. */
  get halted(): AbortSignal {
    return this.#halt.signal;
  }

  halt(reason: unknown): void {
    this.#halt.abort(reason);
  }
}
