import { describeError, type ExitCode } from "../system/errors.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import type { SyncEvent } from "../project/events.ts";
import { Line } from "./line.ts";
import {
  type Reply,
  type Request,
  requestSchema,
  type StartRequest,
} from "./messages.ts";
import {
  type Audience,
  type Description,
  nextLookMs,
  type Run,
} from "./run.ts";

/** Lets a burst of events share one status. */
const GATHER_MS = 20;

/** Offers a run to the `RunProxy` of another process. */
export class RunServer {
  readonly #line: Line<Request, Reply>;
  readonly #questions = new Map<number, (yes: boolean) => void>();
  readonly #orders = new Map<number, AbortController>();
  readonly #answering = new Set<Promise<void>>();
  #nextId = 0;
  #gone = false;
  #run?: Run;
  #told = "";
  #gathering = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(stream: ByteStream) {
    this.#line = new Line(stream, requestSchema);
  }

  /** The peer's first message, if it is a request to start. */
  async awaitStart(): Promise<StartRequest | null> {
    const request = await this.#receive();
    if (request?.type === "start") return request;
    await this.#hangUp();
    return null;
  }

  report(event: SyncEvent): void {
    this.#send({ type: "event", event });
    if (this.#gathering) return;
    this.#gathering = true;
    this.#tellStatusAfter(GATHER_MS);
  }

  /** The peer, as the audience of the run that it asked for. Once it has gone, every answer is no. */
  audience({ canAsk }: StartRequest): Audience {
    return {
      report: (event) => this.report(event),
      confirm: canAsk
        ? (contact) => this.#ask((id) => ({ type: "confirm", id, contact }))
        : undefined,
    };
  }

  async borrowTerminal(): Promise<() => void> {
    await this.#ask((id) => ({ type: "borrow", id }));
    return () => this.#send({ type: "return" });
  }

  /** Carries out the peer's orders, and keeps it told of the status. Resolves when the peer has gone. */
  async serve(run: Run): Promise<void> {
    this.#run = run;
    this.#tellStatusAfter(GATHER_MS);
    for (let request; (request = await this.#receive());) {
      if (request.type === "order") {
        const answering = this.#carryOut(run, request)
          .finally(() => this.#answering.delete(answering));
        this.#answering.add(answering);
      } else if (request.type === "cancel") {
        this.#orders.get(request.id)?.abort();
      } else if (request.type === "answer") {
        this.#questions.get(request.id)?.(request.yes);
      } else break;
    }
    await this.#hangUp();
  }

  /**
   * Tells the peer that the run is over, after the answers that it still waits for. The stream
   * stays open, so that the peer can tell when this process has exited.
   */
  async end(code: ExitCode): Promise<void> {
    for (const order of this.#orders.values()) order.abort();
    await Promise.all(this.#answering);
    this.#send({ type: "ended", code });
    // Nothing may follow.
    this.#gone = true;
    await this.#line.written();
  }

  /** Tells the peer that there will be no run, and hangs up. */
  async refuse(code: ExitCode): Promise<void> {
    await this.end(code);
    await this.#hangUp();
  }

  async #carryOut(
    run: Run,
    { id, order, options }: Extract<Request, { type: "order" }>,
  ): Promise<void> {
    const cancel = new AbortController();
    this.#orders.set(id, cancel);
    let description: Description | undefined;
    const ok = await run.obey(order, cancel.signal, {
      ...options,
      onDescription: (answer) => description = answer,
    });
    this.#orders.delete(id);
    this.#send({ type: "done", id, ok, status: run.status(), description });
    this.#told = "";
  }

  #tellStatusAfter(ms: number): void {
    clearTimeout(this.#timer);
    const run = this.#run;
    if (!run || this.#gone) return;
    this.#timer = setTimeout(() => {
      this.#gathering = false;
      const status = run.status();
      const text = JSON.stringify(status);
      if (text !== this.#told) this.#send({ type: "status", status });
      this.#told = text;
      this.#tellStatusAfter(nextLookMs([status]));
    }, ms);
  }

  #ask(question: (id: number) => Reply): Promise<boolean> {
    if (this.#gone) return Promise.resolve(false);
    const id = this.#nextId++;
    this.#send(question(id));
    return new Promise<boolean>((resolve) => this.#questions.set(id, resolve))
      .finally(() => this.#questions.delete(id));
  }

  #send(reply: Reply): void {
    if (!this.#gone) this.#line.send(reply);
  }

  async #receive(): Promise<Request | null> {
    try {
      return await this.#line.receive();
    } catch (error) {
      this.report({ type: "error", message: describeError(error) });
      return null;
    }
  }

  #hangUp(): Promise<void> {
    this.#gone = true;
    clearTimeout(this.#timer);
    for (const order of this.#orders.values()) order.abort();
    for (const settle of this.#questions.values()) settle(false);
    return this.#line.close();
  }
}
