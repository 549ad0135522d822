import { Receiver } from "../store/receiver.ts";
import { stateFolder } from "../system/state_folder.ts";
import {
  type Args,
  isBulk,
  type Method,
  type PartHandler,
  type Reply,
} from "../wire/methods.ts";
import type { Channel, ChannelHooks } from "../sync/channel.ts";

/** A channel to a receiver in this process. */
export class LocalChannel implements Channel {
  readonly lost = new AbortController().signal;
  readonly login = null;
  readonly isSlow = false;
  readonly borrowsBytes = true;
  readonly batchBytes = 1 << 20;
  readonly inbound = { batchBytes: 1 << 20, level: 0, hasRoom: () => true };
  readonly #receiver: Receiver;
  #bulkCalls = 0;

  constructor(private readonly hooks: ChannelHooks) {
    this.#receiver = new Receiver(stateFolder(), () => hooks.onStale?.());
  }

  hasRoom(isUrgent: boolean): boolean {
    return this.#bulkCalls < (isUrgent ? 4 : 2);
  }

  async call<M extends Method>(
    method: M,
    args: Args<M>,
    onPart?: PartHandler<M>,
  ): Promise<Reply<M>> {
    const weight = isBulk(method) ? 1 : 0;
    this.#bulkCalls += weight;
    try {
      return await this.#receiver.call(method, args, onPart);
    } finally {
      this.#bulkCalls -= weight;
      this.hooks.onRoom?.();
    }
  }

  close(): Promise<void> {
    return this.#receiver.close(false);
  }
}
