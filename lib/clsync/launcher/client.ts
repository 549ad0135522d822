import * as v from "valibot";
import { selfCommand } from "../../system/build_info.ts";
import { Channel } from "../channel.ts";
import { attempt, Errno, Failure } from "../failure.ts";
import type { Log } from "../log.ts";
import type { Programs } from "../program.ts";
import {
  LAUNCHER_ARGUMENT,
  REPLY,
  type Reply,
  type Setup,
} from "./messages.ts";

/** The watcher's way to the privileged process, which starts programs for it. */
export class Launcher implements Programs {
  readonly #waiting = new Map<number, PromiseWithResolvers<number>>();
  #lastId = 0;
  #listening: Promise<void> | undefined;
  #failure: unknown;

  private constructor(
    readonly pid: number,
    private readonly channel: Channel,
  ) {}

  /** The new process has the calling thread's namespaces and capabilities. */
  static start(): Launcher {
    const { path, args } = selfCommand();
    const [channel, { pid }] = attempt(
      "start the privileged process",
      () =>
        Channel.to((descriptor) =>
          new Deno.Command(path, {
            args: [...args, "clsync", LAUNCHER_ARGUMENT, String(descriptor)],
          }).spawn()
        ),
    );
    return new Launcher(pid, channel);
  }

  /** What `resume` needs after a restart. */
  handOver(): { pid: number; descriptor: number } {
    return { pid: this.pid, descriptor: this.channel.handOver() };
  }

  static resume(from: { pid: number; descriptor: number }): Launcher {
    return new Launcher(from.pid, new Channel(from.descriptor));
  }

  /** Resolves once it has loaded, so that its files may go out of reach. */
  async loaded(): Promise<void> {
    await this.#receive();
  }

  /** Resolves once it is confined. */
  async setUp(setup: Setup): Promise<void> {
    this.channel.send(setup);
    await this.#receive();
  }

  /** Begins to take its answers. `onEnd` is called when it has gone. */
  listen(log: Log, onEnd: (failure: unknown) => void): void {
    this.#listening = this.#dispatch(log).catch((failure) => {
      this.#failure = failure;
      for (const { reject } of this.#waiting.values()) reject(failure);
      onEnd(failure);
    });
  }

  async run(
    words: readonly string[],
    env: Record<string, string>,
    signal?: AbortSignal,
  ): Promise<number> {
    signal?.throwIfAborted();
    if (this.#failure) throw this.#failure;
    const id = ++this.#lastId;
    const ended = Promise.withResolvers<number>();
    const stop = (): void =>
      this.channel.send({
        type: "stop",
        id,
        signal: signal?.reason === "SIGINT" ? "SIGINT" : "SIGTERM",
      });
    this.#waiting.set(id, ended);
    this.channel.send({ type: "run", id, words, env });
    signal?.addEventListener("abort", stop);
    try {
      const code = await ended.promise;
      signal?.throwIfAborted();
      return code;
    } finally {
      signal?.removeEventListener("abort", stop);
      this.#waiting.delete(id);
    }
  }

  /** Resolves when it has exited. */
  async close(): Promise<void> {
    this.channel.finish();
    await this.#listening;
  }

  async #dispatch(log: Log): Promise<never> {
    for (;;) {
      const reply = await this.#receive();
      if (reply.type === "log") log.write(reply.level, reply.message);
      else if (reply.type === "ended") {
        this.#waiting.get(reply.id)?.resolve(reply.code);
      }
    }
  }

  async #receive(): Promise<Reply> {
    const message = await this.channel.receive();
    if (message === undefined) {
      throw new Failure(
        "The privileged process has ended, so no handler can run. Start again.",
        Errno.ECHILD,
      );
    }
    const reply = v.parse(REPLY, message);
    if (reply.type === "failed") throw new Failure(reply.message, reply.code);
    return reply;
  }
}
