import { Receiver } from "../store/receiver.ts";
import { Condition } from "../system/condition.ts";
import { describeError } from "../system/errors.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { Connection, type Received } from "../wire/connection.ts";
import { greetClient } from "../wire/handshake.ts";
import { MAX_CHANNELS, MAX_QUEUED_BYTES } from "../wire/limits.ts";
import {
  CallError,
  checked,
  ClientMessage,
  type DaemonMessage,
} from "../wire/messages.ts";
import {
  type Args,
  isBulk,
  isBulkRequest,
  type Method,
  METHODS,
} from "../wire/methods.ts";

export interface ServeOptions {
  token: string;
  stateFolder: string;
  onAuthenticated(): void;
}

/** What a call costs in memory beyond its own bytes. */
const CALL_OVERHEAD_BYTES = 2048;

/** Serves one client. Never rejects, and resolves when the connection has ended and its channels are closed. */
export async function serve(
  stream: ByteStream,
  options: ServeOptions,
): Promise<void> {
  const connection = new Connection(stream, true);
  const client = new Client(connection, options.stateFolder);
  try {
    await greetClient(connection, options.token);
    options.onAuthenticated();
    await client.answer();
  } catch (error) {
    connection.close(error);
  }
  await client.close();
}

class Client {
  readonly #channels = new Map<number, Receiver>();
  readonly #closing = new Set<Promise<void>>();
  readonly #answered = new Condition();
  #queuedBytes = 0;
  #bulk = { calls: 0, since: 0, totalMs: 0 };

  constructor(
    private readonly connection: Connection,
    private readonly stateFolder: string,
  ) {}

  /** Runs until the connection ends, and throws the cause. */
  async answer(): Promise<never> {
    while (true) {
      const received = await this.connection.receive();
      const message = checked(ClientMessage, received.value);
      if (message.type === "close") {
        this.#closeChannel(message.channel, false).then(() =>
          this.#send({ type: "reply", id: message.id, value: {}, busy: 0 }, 0)
        );
      } else {
        this.#start(
          message.channel,
          message.id,
          message.method,
          message.args,
          received,
        );
      }
      await this.#answered.until(
        () => this.#queuedBytes < MAX_QUEUED_BYTES,
        this.connection.ended,
      );
      await this.connection.keepPace();
    }
  }

  #start<M extends Method>(
    channel: number,
    id: number,
    method: M,
    input: unknown,
    received: Received,
  ): void {
    const size = received.size + CALL_OVERHEAD_BYTES;
    const args = checked(METHODS[method].args, input);
    if (!this.#channels.has(channel) && this.#channels.size >= MAX_CHANNELS) {
      received.release();
      const message =
        `one connection carries at most ${MAX_CHANNELS} destinations and commands. Run fewer at once`;
      return this.#send({ type: "failure", id, kind: "refused", message }, 0);
    }
    const receiver = this.#channels.get(channel) ?? this.#openChannel(channel);
    this.#queuedBytes += size;
    this.#call(receiver, id, method, args).finally(() => {
      received.release();
      this.#queuedBytes -= size;
      this.#answered.notify();
    });
  }

  async #call<M extends Method>(
    receiver: Receiver,
    id: number,
    method: M,
    args: Args<M>,
  ): Promise<void> {
    const step = isBulk(method) || isBulkRequest(args) ? 1 : 0;
    const level = isBulkRequest(args)
      ? args.level
      : Number("isSlow" in args && args.isSlow);
    this.#clock(step);
    try {
      const value = await receiver.call(method, args, (part) => {
        this.#send({ type: "part", id, value: part }, 1);
        return this.connection.keepPace();
      });
      this.#send({ type: "reply", id, value, busy: this.#clock(-step) }, level);
    } catch (error) {
      this.#clock(-step);
      const kind = error instanceof CallError ? error.kind : "failed";
      this.#send(
        { type: "failure", id, kind, message: describeError(error) },
        0,
      );
    }
  }

  /** Counts a bulk call in or out, and returns the total time during which any was under way. */
  #clock(step: number): number {
    const bulk = this.#bulk;
    const now = performance.now();
    if (bulk.calls > 0) bulk.totalMs += now - bulk.since;
    bulk.calls += step;
    bulk.since = now;
    return Math.floor(bulk.totalMs);
  }

  #send(message: DaemonMessage, level: number): void {
    this.connection.send(message, level);
  }

  #openChannel(channel: number): Receiver {
    const receiver = new Receiver(
      this.stateFolder,
      () => this.#send({ type: "stale", channel }, 0),
    );
    this.#channels.set(channel, receiver);
    return receiver;
  }

  async #closeChannel(channel: number, wasCut: boolean): Promise<void> {
    const closing = this.#channels.get(channel)?.close(wasCut);
    if (!closing) return;
    this.#channels.delete(channel);
    this.#closing.add(closing);
    await Promise.allSettled([closing]);
    this.#closing.delete(closing);
  }

  async close(): Promise<void> {
    for (const channel of this.#channels.keys()) {
      this.#closeChannel(channel, true);
    }
    await Promise.allSettled(this.#closing);
  }
}
