import { sleep } from "../system/condition.ts";
import { privateFolder } from "../system/state_folder.ts";
import type { Args, OutputLine } from "../wire/methods.ts";
import { signalGroup } from "./processes.ts";

const MAX_LINE = 8192;
/** The changed paths are also put in a variable while that is safely within the system's limit. */
const MAX_VARIABLE_BYTES = 32 << 10;
/** How long output may stay quiet after the command has ended: a server that it started keeps the pipes open. */
const DRAIN_MS = 100;
const KILL_AFTER_MS = 500;

export interface ActionRun extends Args<"action"> {
  folder: string;
  changed: Iterable<string>;
  stateFolder: string;
  /** Ends the command and everything that it started. */
  signal: AbortSignal;
  emit(lines: OutputLine[]): void | Promise<void>;
}

/** Runs a user's command in a folder, streams its output, and resolves to its exit code. */
export async function runAction(run: ActionRun): Promise<number> {
  run.signal.throwIfAborted();
  const scratch = Deno.makeTempDirSync({
    dir: privateFolder(run.stateFolder, "actions"),
  });
  try {
    const child = new Deno.Command("/bin/sh", {
      args: shellArguments(run.command, scratch),
      cwd: run.folder,
      env: environment(run, scratch),
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
      // In a process group of its own, so that it can be ended whole.
      detached: true,
    }).spawn();
    return await supervise(child, run);
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}

function shellArguments(
  command: ActionRun["command"],
  scratch: string,
): string[] {
  if ("shell" in command) return ["-c", command.shell];
  Deno.writeFileSync(`${scratch}/script`, command.script, { mode: 0o700 });
  // Through the shell, which runs a script itself when it has no #! line.
  return ["-c", '"$0"', `${scratch}/script`];
}

function environment(run: ActionRun, scratch: string): Record<string, string> {
  const paths = [...run.changed].sort();
  const lines = new TextEncoder().encode(
    paths.map((path) => `${path}\n`).join(""),
  );
  Deno.writeFileSync(`${scratch}/changed`, lines);
  Deno.writeTextFileSync(
    `${scratch}/changed0`,
    paths.map((path) => `${path}\0`).join(""),
  );
  return {
    SICKSYNC_PROJECT: run.project,
    SICKSYNC_TARGET: run.target,
    SICKSYNC_TRIGGER: run.trigger,
    SICKSYNC_CHANGED_COUNT: String(paths.length),
    SICKSYNC_CHANGED: lines.length <= MAX_VARIABLE_BYTES
      ? paths.join("\n")
      : "",
    SICKSYNC_CHANGED_FILE: `${scratch}/changed`,
    SICKSYNC_CHANGED_FILE0: `${scratch}/changed0`,
  };
}

async function supervise(
  child: Deno.ChildProcess,
  run: ActionRun,
): Promise<number> {
  let killer: ReturnType<typeof setTimeout> | undefined;
  const end = (): void => {
    signalGroup(child.pid, "SIGTERM");
    killer = setTimeout(() => signalGroup(child.pid, "SIGKILL"), KILL_AFTER_MS);
  };
  run.signal.addEventListener("abort", end);
  const outputs = [
    new Output(child.stdout, "stdout", run),
    new Output(child.stderr, "stderr", run),
  ];
  const { code } = await child.status;
  run.signal.removeEventListener("abort", end);
  clearTimeout(killer);
  await Promise.all(outputs.map((output) => output.finish()));
  run.signal.throwIfAborted();
  return code;
}

/** Passes on one of a command's pipes, line by line. */
class Output {
  readonly #reading: Promise<void>;
  #rest = "";
  #isWaiting = false;
  #isWanted = true;
  #chunks = 0;

  constructor(
    pipe: ReadableStream<Uint8Array>,
    private readonly stream: OutputLine["stream"],
    private readonly run: ActionRun,
  ) {
    this.#reading = this.#read(pipe);
  }

  async #read(pipe: ReadableStream<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    this.#isWaiting = true;
    // Read to the end even when no longer wanted, or a server left running would die of a broken pipe.
    for await (const chunk of pipe) {
      this.#isWaiting = false;
      this.#chunks++;
      const lines = (this.#rest + decoder.decode(chunk, { stream: true }))
        .split(/\r?\n/);
      this.#rest = lines.pop() ?? "";
      if (this.#rest.length > MAX_LINE) {
        lines.push(this.#rest);
        this.#rest = "";
      }
      await this.#emit(lines);
      this.#isWaiting = true;
    }
  }

  async #emit(lines: string[]): Promise<void> {
    const output: OutputLine[] = [];
    for (const line of this.#isWanted ? lines : []) {
      let at = 0;
      do output.push({
        stream: this.stream,
        line: line.slice(at, at += MAX_LINE),
      }); while (at < line.length);
    }
    for (let at = 0; at < output.length; at += 1000) {
      await this.run.emit(output.slice(at, at + 1000));
    }
  }

  /** Resolves when what the command itself wrote has been passed on. */
  async finish(): Promise<void> {
    const ended = new AbortController();
    this.#reading.then(() => ended.abort());
    // A pipe holds a few chunks at most; any more come from what the command left running.
    for (
      const last = this.#chunks + 4;
      !ended.signal.aborted && this.#chunks < last;
    ) {
      const before = this.#chunks;
      await Promise.allSettled([sleep(DRAIN_MS, ended.signal)]);
      if (this.#isWaiting && this.#chunks === before) break;
    }
    if (this.#rest !== "") await this.#emit([this.#rest]);
    this.#isWanted = false;
  }
}
