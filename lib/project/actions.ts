import type {
  ActionCommand,
  ProjectConfig,
  Trigger,
} from "../config/project_config.ts";
import { Condition } from "../system/condition.ts";
import { describeFileError } from "../system/file_errors.ts";
import { stateFolder } from "../system/state_folder.ts";
import type { Turns } from "../system/turns.ts";
import { MAX_LISTED } from "../wire/limits.ts";
import type { Args, Endpoint, OutputLine } from "../wire/methods.ts";
import type { OwedAction } from "./owed.ts";
import { ChangeStream } from "./change_stream.ts";
import {
  type ActionStatus,
  type ChangeKind,
  describeAction,
  type SyncEvent,
} from "./events.ts";
import { inPortions } from "../sync/listing.ts";

/** Where and how one round of actions runs. */
export interface Stage {
  config: ProjectConfig;
  target: string;
  /** How the destination's machine is named in output. */
  host: string;
  endpoint: Endpoint;
  /** A project's local actions share one folder, so they take turns across destinations. */
  localTurns: Turns;
  signal: AbortSignal;
  report(event: SyncEvent): void;
  /** Someone waits for the actions, so they do not wait for more changes. */
  isAwaited: boolean;
  /** Whether a batch has just landed, so that the destination has the whole of it. */
  hasLanded(): boolean;
  /** Runs an action there or here. `depth` is that of the changes that it is for, as `Feedback` counts. */
  around(
    side: "there" | "here",
    depth: number,
    run: () => Promise<number>,
  ): Promise<number>;
  /** Nothing is running, and nothing can be started just now. */
  onRest(): void;
}

/** Runs one destination's actions, one at a time. What lands during a run causes one more. */
export class Actions {
  /** Whether any run has failed. */
  hasFailed = false;
  #isRunning = false;
  #hasStarted = false;
  /** The paths that no run has been given, each with whether it is new since the last one. */
  #changed = new Map<string, boolean>();
  /** The same for what has come here. Only a local action is for those. */
  #pulled = new Set<string>();
  /** The least depth among all these, and among those of the present run. */
  #depth = Infinity;
  #depthOfRun = 0;
  /** The source's stamp of each path that has been repaired unasked. */
  readonly #repaired = new Map<string, number>();
  #owed: OwedAction | null = null;
  /** An earlier process left a run of `onSyncDidFinish` undone or failed. */
  #isInherited = false;
  #stage: Stage | null = null;
  #runs = 0;
  readonly #rested = new Condition();
  readonly #stream = new ChangeStream();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #waiters = 0;
  #current: ActionStatus | null = null;
  /** The first failure of the last run that came to its end, and of the present one. */
  #failure: ActionStatus | null = null;
  #nextFailure: ActionStatus | null = null;

  get status(): ActionStatus | null {
    return this.#current ?? this.#failure;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  get #isDue(): boolean {
    return !this.#hasStarted || this.#isInherited ||
      this.#changed.size + this.#pulled.size > 0;
  }

  get isIdle(): boolean {
    return !this.#isRunning && !this.#isDue;
  }

  /** From now on a run that is cut short or fails is made up for at the next start. */
  remember(owed: OwedAction): void {
    if (this.#owed) return;
    this.#owed = owed;
    this.#isInherited = owed.isSet;
  }

  /**
   * Whether the same version of a path has been repaired before; `stamp` is given for a repair only. The action
   * itself may be what changes that file, and would run for ever.
   */
  isEcho(path: string, stamp: number | undefined): boolean {
    if (stamp === undefined) return false;
    const former = this.#repaired.get(path);
    this.#repaired.set(path, stamp);
    return former === stamp;
  }

  notePulled(
    path: string,
    change: ChangeKind,
    { actions }: ProjectConfig,
    depth: number,
  ): void {
    if (
      !actions.onSyncDidFinish?.local &&
      !(actions.onSessionDidStart?.local && !this.#hasStarted)
    ) return;
    this.#stream.note(path, change, performance.now());
    this.#depth = Math.min(this.#depth, depth);
    if (this.#pulled.size < MAX_LISTED) this.#pulled.add(path);
  }

  note(
    path: string,
    change: ChangeKind,
    { actions }: ProjectConfig,
    depth: number,
  ): void {
    this.#depth = Math.min(this.#depth, depth);
    const isWanted = actions.onSyncDidFinish ||
      actions.onSessionDidStart && !this.#hasStarted;
    if (isWanted) this.#stream.note(path, change, performance.now());
    if (actions.onSyncDidFinish) this.#owed?.set(true);
    const isNew = this.#changed.get(path);
    // A temporary file that has come and gone is no change.
    if (isNew && change === "delete") this.#changed.delete(path);
    else if (isWanted && this.#changed.size < MAX_LISTED) {
      this.#changed.set(path, isNew ?? change === "create");
    }
  }

  /** Resolves when what has landed so far has had its run, whatever lands later, to whether that run went well. */
  async done(signal: AbortSignal): Promise<boolean> {
    const wanted = this.#runs + Number(this.#isRunning) + Number(this.#isDue);
    this.#waiters++;
    try {
      this.#proceed();
      await this.#rested.until(
        () => this.isIdle || this.#runs >= wanted,
        signal,
      );
    } finally {
      this.#waiters--;
    }
    return this.#failure === null;
  }

  batchLanded(stage: Stage): void {
    this.#stage = stage;
    this.#stream.noteBatchLanded();
    this.#proceed();
  }

  /** Runs what is due, now or after the present run, which may be an earlier connection's. */
  #proceed(): void {
    const stage = this.#stage;
    clearTimeout(this.#timer);
    this.#rested.notify();
    if (this.#isRunning || !stage) return;
    if (!this.#isDue) {
      this.#owed?.set(this.#failure?.trigger === "onSyncDidFinish");
    }
    if (!this.#isDue || stage.signal.aborted || !stage.hasLanded()) {
      return stage.onRest();
    }
    const wait = stage.isAwaited || this.#waiters > 0
      ? 0
      : this.#stream.wait(performance.now());
    if (wait > 0) this.#timer = setTimeout(() => this.#proceed(), wait);
    else this.#run(stage);
  }

  async #run(stage: Stage): Promise<void> {
    const changed = [...this.#changed.keys()];
    const pulled = [...this.#pulled];
    this.#changed.clear();
    this.#pulled.clear();
    this.#depthOfRun = this.#depth === Infinity ? 0 : this.#depth;
    this.#depth = Infinity;
    this.#stream.noteRun();
    this.#isRunning = true;
    this.#nextFailure = null;
    try {
      if (!this.#hasStarted) {
        await this.#fire("onSessionDidStart", changed, pulled, stage);
      }
      this.#hasStarted = true;
      if (changed.length + pulled.length > 0 || this.#isInherited) {
        await this.#fire("onSyncDidFinish", changed, pulled, stage);
      }
      this.#runs++;
      this.#isInherited = false;
      if (this.#failure && !this.#nextFailure) {
        const message =
          `the action ${this.#failure.trigger} has succeeded again`;
        if (this.#failure.trigger === "onSyncDidFinish") {
          stage.report({ type: "notice", target: stage.target, message });
        }
      }
      this.#failure = this.#nextFailure;
    } catch {
      // Only the signal cuts a run short. It stays due.
      for (const path of changed) this.#changed.set(path, false);
      for (const path of pulled) this.#pulled.add(path);
    }
    this.#isRunning = false;
    this.#current = null;
    this.#proceed();
  }

  async #fire(
    trigger: Trigger,
    changed: string[],
    pulled: string[],
    stage: Stage,
  ): Promise<void> {
    const { config, target, endpoint, signal } = stage;
    const { remote, local } = config.actions[trigger] ?? {};
    if (
      remote &&
      (changed.length > 0 || this.#isInherited ||
        trigger === "onSessionDidStart")
    ) {
      await this.#attempt(
        trigger,
        remote,
        stage.host,
        stage,
        async (action, emit) => {
          await Promise.all(
            inPortions(changed).map((paths) =>
              endpoint.call("changed", { paths })
            ),
          );
          return await stage.around(
            "there",
            this.#depthOfRun,
            async () => (await endpoint.call("action", action, emit)).code,
          );
        },
      );
    }
    if (local) {
      await this.#attempt(
        trigger,
        local,
        "local",
        stage,
        async (action, emit) => {
          const { runAction } = await import("../store/action.ts");
          const run = {
            ...action,
            target,
            folder: config.source,
            changed: [...new Set([...changed, ...pulled])],
            stateFolder: stateFolder(),
            signal,
            emit,
          };
          return await stage.localTurns.take(() =>
            stage.around("here", this.#depthOfRun, () => runAction(run))
          );
        },
      );
    }
  }

  async #attempt(
    trigger: Trigger,
    command: ActionCommand,
    host: string,
    { config, target, signal, report }: Stage,
    run: (
      action: Args<"action">,
      emit: (lines: OutputLine[]) => void,
    ) => Promise<number>,
  ): Promise<void> {
    const running = this.#current = {
      trigger,
      host,
      state: "running",
      exitCode: null,
      since: Date.now(),
    };
    let exitCode: number | null = null;
    let cause = "";
    try {
      const loaded = "shell" in command
        ? command
        : { script: readScript(command.scriptFile) };
      exitCode = await run({
        command: loaded,
        project: config.alias,
        target,
        trigger,
      }, (lines) => {
        for (const line of lines) {
          report({ type: "output", target, host, ...line });
        }
      });
      if (exitCode === 0) return;
    } catch (error) {
      signal.throwIfAborted();
      cause = `: ${describeFileError(error)}`;
    }
    this.hasFailed = true;
    const failure: ActionStatus = {
      ...running,
      state: "failed",
      exitCode,
      since: Date.now(),
    };
    this.#nextFailure ??= failure;
    report({ type: "error", target, message: describeAction(failure) + cause });
  }
}

function readScript(path: string): Uint8Array {
  if (Deno.statSync(path).size <= 1 << 20) return Deno.readFileSync(path);
  throw new Error(`${path} is larger than 1 MiB. Have a short script call it`);
}
