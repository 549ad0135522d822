import type { Connection } from "../wire/connection.ts";
import { ProtocolError } from "../wire/limits.ts";
import {
  CallError,
  checked,
  type ClientMessage,
  DaemonMessage,
} from "../wire/messages.ts";
import {
  type Args,
  isBulk,
  isBulkRequest,
  type Method,
  METHODS,
  type PartHandler,
  type Reply,
} from "../wire/methods.ts";
import { Pacer } from "../wire/pacer.ts";
import type { Channel, ChannelHooks } from "../sync/channel.ts";

/** A link outlives its last channel for a while, so that a reload or a retry needs no new login. */
const LINGER_MS = 8000;

/** The round trip is the least of several, since both ends are at their busiest when they meet. */
const PINGS = 8;

interface Call {
  sentAt: number;
  /** For a bulk call: the pacer of its direction, and the bytes that it counts for there. */
  bulk: { pacer: Pacer; bytes: number } | null;
  part(value: unknown): void | Promise<void>;
  reply(value: unknown): void;
  fail(error: unknown): void;
}

/** The client's end of one connection to a daemon. Its channels share it, and its window. */
export class Link {
  readonly #pacer = new Pacer();
  readonly #inbound = new Pacer();
  /** The time that has gone into writing what came back. */
  #landingMs = 0;
  readonly #calls = new Map<number, Call>();
  readonly #channels = new Map<number, ChannelHooks>();
  readonly #lost = new AbortController();
  #lastId = 0;
  #linger: ReturnType<typeof setTimeout> | undefined;

  /** `explain` turns the cause of the connection's end into what the user is told. */
  constructor(
    private readonly connection: Connection,
    explain: (cause: unknown) => Promise<Error>,
    private readonly login: number | null = null,
  ) {
    this.#listen().catch(async (cause) => {
      const explained = explain(cause);
      connection.close(cause);
      const error = await explained;
      clearTimeout(this.#linger);
      this.#lost.abort(error);
      for (const call of this.#calls.values()) call.fail(error);
      this.#calls.clear();
    });
    this.#lingerIfUnused();
    this.#ping(PINGS);
  }

  /** Closing a channel that never was is the cheapest call there is. */
  #ping(count: number): void {
    if (count === 0 || !this.isOpen) return;
    this.#send({ type: "close", channel: 0, id: ++this.#lastId }, null, {
      part() {},
      reply: () => this.#ping(count - 1),
      fail() {},
    });
  }

  get isOpen(): boolean {
    return !this.connection.ended.aborted;
  }

  close(): void {
    this.connection.close(new Error("the connection was closed"));
  }

  openChannel(hooks: ChannelHooks): Channel {
    const channel = ++this.#lastId;
    const pacer = this.#pacer;
    clearTimeout(this.#linger);
    this.#channels.set(channel, hooks);
    return {
      lost: this.#lost.signal,
      login: this.login,
      borrowsBytes: false,
      inbound: this.#inbound,
      noteLanding: (ms) => void (this.#landingMs += ms),
      get isSlow() {
        return pacer.level > 0;
      },
      get batchBytes() {
        return pacer.batchBytes;
      },
      hasRoom: (isUrgent) => pacer.hasRoom(isUrgent),
      call: (method, args, onPart) => this.#call(channel, method, args, onPart),
      close: () => this.#closeChannel(channel),
    };
  }

  #call<M extends Method>(
    channel: number,
    method: M,
    args: Args<M>,
    onPart?: PartHandler<M>,
  ): Promise<Reply<M>> {
    const schemas = METHODS[method];
    return new Promise((resolve, reject) => {
      if (!this.#channels.has(channel)) {
        throw new CallError("reopen", "the channel was closed");
      }
      this.#send(
        { type: "call", channel, id: ++this.#lastId, method, args },
        isBulk(method) ? "sent" : isBulkRequest(args) ? args.bytes : null,
        {
          part(value) {
            if (!schemas.part) {
              throw new ProtocolError(
                "an answer has parts that were not asked for",
              );
            }
            return onPart?.(checked(schemas.part, value));
          },
          reply: (value) => resolve(checked(schemas.reply, value)),
          fail: reject,
        },
      );
    });
  }

  #closeChannel(channel: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.#channels.delete(channel) || !this.isOpen) return resolve();
      const done = (): void => resolve();
      this.#send({ type: "close", channel, id: ++this.#lastId }, null, {
        part() {},
        reply: done,
        fail: done,
      });
      this.#lingerIfUnused();
    });
  }

  #lingerIfUnused(): void {
    if (this.#channels.size === 0) {
      this.#linger = setTimeout(() => this.close(), LINGER_MS);
    }
  }

  /** `bulk` says that what is sent is paced, or how many bytes are asked for. */
  #send(
    message: ClientMessage,
    bulk: "sent" | number | null,
    handlers: Pick<Call, "part" | "reply" | "fail">,
  ): void {
    this.#lost.signal.throwIfAborted();
    const size = this.connection.send(message, this.#pacer.level);
    const sentAt = performance.now();
    const [pacer, bytes] = typeof bulk === "number"
      ? [this.#inbound, this.#inbound.wireBytesFor(bulk)]
      : [this.#pacer, size.wire];
    if (bulk === "sent") pacer.noteSizes(size.raw, size.wire);
    if (bulk !== null) pacer.sent(bytes, sentAt);
    this.#calls.set(message.id, {
      ...handlers,
      sentAt,
      bulk: bulk === null ? null : { pacer, bytes },
    });
  }

  async #listen(): Promise<never> {
    while (true) {
      const { value, size, wire } = await this.connection.receive();
      const message = checked(DaemonMessage, value);
      if (message.type === "stale") {
        this.#channels.get(message.channel)?.onStale?.();
        continue;
      }
      const call = this.#calls.get(message.id);
      if (!call) throw new ProtocolError("an answer came to no call");
      if (message.type === "part") {
        await call.part(message.value);
        continue;
      }
      if (message.type === "reply") call.reply(message.value);
      else call.fail(new CallError(message.kind, message.message));
      this.#calls.delete(message.id);
      const now = performance.now();
      this.#pacer.noteRoundTrip(now - call.sentAt);
      this.#inbound.noteRoundTrip(now - call.sentAt);
      if (!call.bulk) continue;
      const { pacer, bytes } = call.bulk;
      let busy = message.type === "reply" ? message.busy : 0;
      if (pacer === this.#inbound) {
        pacer.noteSizes(size, wire);
        busy += this.#landingMs;
      }
      pacer.confirmed(bytes, busy, now);
      for (const hooks of this.#channels.values()) hooks.onRoom?.();
    }
  }
}
