import { describeError, type ExitCode } from "../system/errors.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import type { ProjectStatus } from "../project/events.ts";
import { Line } from "./line.ts";
import {
  CONTROL_VERSIONS,
  type Reply,
  replySchema,
  type Request,
  type StartRequest,
} from "./messages.ts";
import type { Audience, Description, Order, OrderOptions } from "./run.ts";

/** An audience for a run in another process, which cannot use the terminal without its leave. */
export interface ProxyAudience extends Audience {
  lendTerminal?(): Promise<() => void>;
  statusChanged?(): void;
}

/** Stands in for a run in another process, where a `RunServer` answers. */
export class RunProxy {
  /** The run's exit code, or null when the stream ended without one. */
  readonly ended: Promise<ExitCode | null>;
  /** Null until the other process has told it. */
  status: ProjectStatus | null = null;
  /** Whether the stream ended on a message that could not be read, which the audience was told. */
  failed = false;
  readonly #line: Line<Reply, Request>;
  readonly #waiting = new Map<
    number,
    (ok: boolean, description?: Description) => void
  >();
  #nextId = 0;
  #over = false;
  #loan?: Promise<() => void>;

  constructor(stream: ByteStream, private readonly audience: ProxyAudience) {
    this.#line = new Line(stream, replySchema);
    this.ended = this.#listen();
  }

  /** Whether the other process has ended the run, or has gone. */
  get isOver(): boolean {
    return this.#over;
  }

  start(request: Omit<StartRequest, "type" | "canAsk">): void {
    const canAsk = this.audience.confirm !== undefined;
    this.#line.send(
      { type: "start", canAsk, ...request },
      versionFor(request.job.ref.overrides.settings),
    );
  }

  /** As `Run.obey`. False if the other process goes away first. */
  obey(
    order: Order,
    signal?: AbortSignal,
    { onDescription, ...options }: OrderOptions = {},
  ): Promise<boolean> {
    if (this.#over || signal?.aborted) return Promise.resolve(false);
    const id = this.#nextId++;
    this.#line.send(
      { type: "order", id, order, options },
      order === "describe" ? CONTROL_VERSIONS.withOptions : versionFor(options),
    );
    return new Promise((resolve) => {
      const cancel = (): void => {
        this.#line.send({ type: "cancel", id });
        resolve(false);
      };
      signal?.addEventListener("abort", cancel);
      this.#waiting.set(id, (ok, description) => {
        if (description) onDescription?.(description);
        signal?.removeEventListener("abort", cancel);
        this.#waiting.delete(id);
        resolve(ok);
      });
    });
  }

  /** After `ended`, resolves when the other process has exited. */
  async exited(): Promise<void> {
    await Promise.allSettled([this.#line.receive()]);
  }

  close(): Promise<void> {
    return this.#line.close();
  }

  async #listen(): Promise<ExitCode | null> {
    try {
      for (let reply; (reply = await this.#line.receive());) {
        if (reply.type === "ended") return reply.code;
        this.#handle(reply);
      }
    } catch (error) {
      this.failed = true;
      this.audience.report({ type: "error", message: describeError(error) });
    } finally {
      this.#over = true;
      this.#endLoan();
      for (const settle of this.#waiting.values()) settle(false);
    }
    return null;
  }

  #handle(reply: Exclude<Reply, { type: "ended" }>): void {
    const { audience } = this;
    const answer = (id: number, yes: boolean): void =>
      this.#line.send({ type: "answer", id, yes });
    switch (reply.type) {
      case "event":
        return audience.report(reply.event);
      case "status":
        this.status = reply.status;
        return audience.statusChanged?.();
      case "done":
        this.status = reply.status;
        return this.#waiting.get(reply.id)?.(reply.ok, reply.description);
      case "confirm":
        return void Promise.resolve(audience.confirm?.(reply.contact) ?? false)
          .then((yes) => answer(reply.id, yes));
      case "borrow":
        this.#loan = audience.lendTerminal?.();
        return void Promise.resolve(this.#loan)
          .then(() => answer(reply.id, true));
      case "return":
        return this.#endLoan();
    }
  }

  #endLoan(): void {
    void this.#loan?.then((giveBack) => giveBack());
    this.#loan = undefined;
  }
}

function versionFor(options: object = {}): number {
  const isPlain = Object.values(options).every((value) => value === undefined);
  return isPlain ? CONTROL_VERSIONS.first : CONTROL_VERSIONS.withOptions;
}
