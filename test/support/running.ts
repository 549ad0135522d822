import { setTimeout as sleep } from "node:timers/promises";
import { signalProcess } from "./processes.ts";
import { DEADLINE_MS, until } from "./until.ts";

/** How a process ended. */
export interface Result {
  code: number;
  signal: Deno.Signal | null;
  stdout: string;
  stderr: string;
  /** Both streams, in the order of arrival: a good message for an assertion. */
  output: string;
}

/** A started process, whose output is gathered as it comes. */
export class Running {
  stdout = "";
  stderr = "";
  output = "";
  /** Set once the process has ended. */
  result?: Result;
  readonly pid: number;
  readonly #ended: Promise<Result>;

  constructor(readonly child: Deno.ChildProcess, input?: string) {
    this.pid = child.pid;
    this.#ended = this.#follow(input);
  }

  async #gather(name: "stdout" | "stderr"): Promise<void> {
    for await (
      const text of this.child[name].pipeThrough(new TextDecoderStream())
    ) {
      this[name] += text;
      this.output += text;
    }
  }

  async #feed(input: string): Promise<void> {
    try {
      await new Blob([input]).stream().pipeTo(this.child.stdin);
    } catch (error) {
      if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
    }
  }

  async #follow(input?: string): Promise<Result> {
    const drained = Promise.all([
      this.#gather("stdout"),
      this.#gather("stderr"),
      input !== undefined && this.#feed(input),
    ]);
    const { code, signal } = await this.child.status;
    // A process left behind may hold the pipes open.
    await Promise.race([drained, sleep(2000, null, { ref: false })]);
    const { stdout, stderr, output } = this;
    return this.result = { code, signal, stdout, stderr, output };
  }

  /**
   * Waits until `output`, from the offset `from`, holds the text or matches the pattern.
   * Fails at once if the process ends without it.
   */
  async waitFor(wanted: string | RegExp, from = 0): Promise<void> {
    const isThere = () =>
      typeof wanted === "string"
        ? this.output.includes(wanted, from)
        : wanted.test(this.output.slice(from));
    const failure = (cause?: unknown) =>
      new Error(`No ${wanted} in this output:\n${this.output}`, { cause });
    await until(() => isThere() || this.result, String(wanted)).catch(
      (cause) => {
        throw failure(cause);
      },
    );
    if (!isThere()) throw failure(`exit code ${this.result?.code}`);
  }

  /** Waits for the process to end. */
  async wait(deadlineMs = 2 * DEADLINE_MS): Promise<Result> {
    const late = Promise.withResolvers<never>();
    const timer = setTimeout(
      () =>
        late.reject(
          new Error(`Still running after ${deadlineMs} ms:\n${this.output}`),
        ),
      deadlineMs,
    );
    try {
      return await Promise.race([this.#ended, late.promise]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Sends a signal, unless the process has ended. */
  signal(signal: Deno.Signal): void {
    if (!this.result) signalProcess(this.pid, signal);
  }

  /** Sends a signal and waits for the end. */
  stop(signal: Deno.Signal = "SIGTERM"): Promise<Result> {
    this.signal(signal);
    return this.wait();
  }
}
