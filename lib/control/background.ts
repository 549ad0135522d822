import type { SyncEvent } from "../project/events.ts";
import { Links } from "../transport/links.ts";
import { LocalRun } from "../supervisor/local_run.ts";
import type { StartRequest } from "../supervisor/messages.ts";
import {
  type Job,
  type Order,
  reportFailure,
  type Run,
} from "../supervisor/run.ts";
import { RunServer } from "../supervisor/server.ts";
import { obeySignals } from "../supervisor/signals.ts";
import { loadProject } from "../config/load.ts";
import { Condition, sleep } from "../system/condition.ts";
import { describeError, Exit, type ExitCode } from "../system/errors.ts";
import { holdPidFile } from "../system/pid_file.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { BACKGROUND } from "./background_start.ts";
import { notify, TroubleWatch } from "./notifier.ts";
import { keepStatusFile } from "./overall_state.ts";
import {
  AlreadyRunning,
  FAREWELL_MS,
  type Publication,
  publish,
} from "./publish.ts";
import { claim, socketPath } from "./registry.ts";
import { listenAt } from "../supervisor/sockets.ts";

/** How long it waits for its first project. */
const FIRST_CALL_MS = 10_000;
const LOOK_MS = 1000;

type LogLines = (job: Job) => Publication["logLine"];

/** The one background process of a user. All its projects share their connections. */
class Background {
  readonly #runs = new Map<Run, StartRequest>();
  readonly #links = new Links();
  readonly #wakeUp = new Condition();
  readonly #pidFiles = new Set<string>();
  readonly #statusFiles = new Set<string>();
  /** Projects that are running, or being asked for. */
  #calls = 0;

  constructor(private readonly logLines: LogLines) {}

  give(order: Order): void {
    for (const run of this.#runs.keys()) void run.obey(order);
  }

  async answer(stream: ByteStream): Promise<void> {
    this.#calls++;
    const starter = new RunServer(stream);
    const request = await starter.awaitStart();
    if (request) await this.#run(request, starter);
    this.#calls--;
    this.#wakeUp.notify();
  }

  /** Resolves when the last project has ended, having first called `retire`. */
  async finished(retire: () => void): Promise<void> {
    await this.#wakeUp.wait(undefined, FIRST_CALL_MS);
    await this.#wakeUp.until(() => this.#calls === 0);
    retire();
    this.#links.close();
  }

  async #run(request: StartRequest, starter: RunServer): Promise<void> {
    const { alias } = request.job.ref;
    let run: Run;
    try {
      run = await this.#start(request, starter);
    } catch (error) {
      if (!(error instanceof AlreadyRunning)) {
        return await starter.refuse(reportFailure(starter, error));
      }
      starter.report({ type: "notice", message: describeError(error) });
      return await starter.refuse(Exit.ok);
    }
    this.#runs.set(run, request);
    const troubles = new TroubleWatch();
    const timer = setInterval(() => {
      for (const text of troubles.look(run.status())) notify(alias, text);
    }, LOOK_MS);
    let attended = true;
    void starter.serve(run).then(() => attended = false);
    const code = await run.ended;
    clearInterval(timer);
    this.#runs.delete(run);
    if (code !== Exit.ok && !attended) {
      notify(alias, `Stopped with work undone. See "sicksync logs ${alias}".`);
    }
    await Promise.race([starter.end(code), sleep(FAREWELL_MS)]);
  }

  /** Takes over what the starter's flags and environment ask of this process. */
  #adopt({ pidFile, statusFile, agentSocket }: StartRequest): void {
    // The agent of the login that started this process may be long gone.
    if (agentSocket) Deno.env.set("SSH_AUTH_SOCK", agentSocket);
    if (pidFile && !this.#pidFiles.has(pidFile)) {
      holdPidFile(pidFile);
      this.#pidFiles.add(pidFile);
    }
    if (statusFile && !this.#statusFiles.has(statusFile)) {
      keepStatusFile(statusFile, () =>
        [...this.#runs]
          .filter(([, request]) => request.statusFile === statusFile)
          .map(([run]) => run.status()));
      this.#statusFiles.add(statusFile);
    }
  }

  async #start(request: StartRequest, starter: RunServer): Promise<Run> {
    const { job } = request;
    const config = await loadProject(job.ref);
    let lastProblem = "";
    return await publish({
      ref: job.ref,
      source: config.source,
      background: true,
      logLine: this.logLines(job),
      report(event: SyncEvent): void {
        starter.report(event);
        // Trouble with the project as a whole, such as a broken edit, shows in no destination's state.
        if (event.type !== "error" || event.target !== undefined) return;
        if (event.message !== lastProblem) notify(config.alias, event.message);
        lastProblem = event.message;
      },
      start: (report) => {
        this.#adopt(request);
        return new LocalRun(job, config, this.#links, {
          ...starter.audience(request),
          report,
        });
      },
    });
  }
}

/** Runs the projects that `startInBackground` hands over, and returns when the last has ended. */
export async function runBackground(logLines: LogLines): Promise<ExitCode> {
  const held = claim(BACKGROUND);
  if (!held) return Exit.ok;
  const background = new Background(logLines);
  const stopListening = listenAt(
    socketPath(BACKGROUND),
    (stream) => void background.answer(stream),
  );
  obeySignals((order) => background.give(order));
  await background.finished(() => {
    stopListening();
    held.release();
  });
  return Exit.ok;
}
