import { describeError, errorCode } from "../system/errors.ts";
import type { Identity } from "./confine/credentials.ts";
import { Errno, exitCodeOf } from "./failure.ts";
import type { Log } from "./log.ts";

/** How long a process has to end by itself after a signal. */
export const GRACE_MS = 1000;

/** Runs handlers and hooks, with this process's standard streams and working folder. */
export interface Programs {
  /**
   * Resolves to the exit code, or to the errno if it cannot be started. On an abort the program is
   * ended, and the promise rejects after that.
   */
  run(
    words: readonly string[],
    env: Record<string, string>,
    signal?: AbortSignal,
  ): Promise<number>;
}

/** Runs them as children of this process. */
export class ChildPrograms implements Programs {
  constructor(
    private readonly identity: Identity,
    private readonly log: Pick<Log, "write">,
  ) {}

  async run(
    words: readonly string[],
    env: Record<string, string>,
    signal?: AbortSignal,
  ): Promise<number> {
    signal?.throwIfAborted();
    let child: Deno.ChildProcess;
    try {
      child = this.#spawn(words, env);
    } catch (error) {
      this.log.write(
        "Error",
        `Cannot run ${words[0]}: ${describeError(error)}`,
      );
      return error instanceof Deno.errors.NotFound
        ? Errno.ENOENT
        : exitCodeOf(error);
    }
    let timer: ReturnType<typeof setTimeout> | undefined;
    const end = (): void => {
      this.#kill(child, signal?.reason === "SIGINT" ? "SIGINT" : "SIGTERM");
      timer = setTimeout(() => this.#kill(child, "SIGKILL"), GRACE_MS);
    };
    signal?.addEventListener("abort", end);
    const { code } = await child.status;
    signal?.removeEventListener("abort", end);
    clearTimeout(timer);
    signal?.throwIfAborted();
    return code;
  }

  #spawn(
    [program, ...args]: readonly string[],
    env: Record<string, string>,
  ): Deno.ChildProcess {
    try {
      return new Deno.Command(program, { args, env, ...this.identity }).spawn();
    } catch (error) {
      // As execvp does for a script with no first line.
      if (errorCode(error) !== "ENOEXEC") throw error;
      return this.#spawn(["/bin/sh", program, ...args], env);
    }
  }

  #kill(child: Deno.ChildProcess, signal: Deno.Signal): void {
    try {
      child.kill(signal);
    } catch (error) {
      this.log.write(
        "Warning",
        `Cannot send ${signal} to the handler: ${describeError(error)}`,
      );
    }
  }
}
