import { unlessAborted } from "../system/condition.ts";
import { describeError } from "../system/errors.ts";
import type { DialOptions } from "./agent/dial.ts";
import { Connection, StreamEndedError } from "../wire/connection.ts";
import { greetDaemon } from "../wire/handshake.ts";
import { ProtocolError } from "../wire/limits.ts";
import type { Channel, ChannelHooks } from "../sync/channel.ts";
import { type Host, hostKey, noticeOnStderr } from "./host.ts";
import { Link } from "./link.ts";

interface Dialling {
  link: Promise<Link>;
  waiters: Set<ChannelHooks>;
  abandon: AbortController;
}

/** A process's connections: one a host, whatever the number of projects and destinations on it. */
export class Links {
  readonly #links = new Map<string, Link>();
  readonly #dialling = new Map<string, Dialling>();

  /** A new channel to a host, or with none to this machine. Logs in unless that has been done. */
  async open(
    { host, path }: { host: Host | null; path: string },
    hooks: ChannelHooks,
    signal: AbortSignal,
  ): Promise<Channel> {
    if (!host) {
      return new (await import("./local_channel.ts")).LocalChannel(hooks);
    }
    const key = hostKey(host);
    const open = this.#links.get(key);
    if (open?.isOpen) return open.openChannel(hooks);
    const dialling = this.#dialling.get(key) ?? this.#dial(key, host, path);
    dialling.waiters.add(hooks);
    try {
      return (await unlessAborted(dialling.link, signal)).openChannel(hooks);
    } finally {
      dialling.waiters.delete(hooks);
      if (dialling.waiters.size === 0) {
        dialling.abandon.abort();
        this.#dialling.delete(key);
      }
    }
  }

  #dial(key: string, host: Host, synced: string): Dialling {
    const waiters = new Set<ChannelHooks>();
    const abandon = new AbortController();
    const link = connect(host, {
      signal: abandon.signal,
      synced,
      isReconnect: this.#links.has(key),
      onUpload: (bytes, total) =>
        waiters.forEach((hooks) => hooks.onUpload?.(bytes, total)),
      onNotice: (message) =>
        (waiters.values().find((hooks) => hooks.onNotice)?.onNotice ??
          noticeOnStderr(host))(message),
    }).then((link) => {
      this.#links.set(key, link);
      return link;
    });
    const dialling = { link, waiters, abandon };
    this.#dialling.set(key, dialling);
    return dialling;
  }

  close(): void {
    for (const { abandon } of this.#dialling.values()) abandon.abort();
    for (const link of this.#links.values()) link.close();
  }
}

async function connect(host: Host, options: DialOptions): Promise<Link> {
  const { dial } = await import("./agent/dial.ts");
  const tunnel = await dial(host, options);
  const connection = new Connection(tunnel.stream);
  const explain = async (cause: unknown): Promise<Error> => {
    const why = cause instanceof StreamEndedError
      ? await tunnel.whyClosed()
      : describeError(cause);
    const what = cause instanceof ProtocolError
      ? `${tunnel.name} did not answer as sicksync's daemon does`
      : `the connection to ${tunnel.name} was lost`;
    return new Error(`${what}: ${why}`, { cause });
  };
  try {
    await unlessAborted(greetDaemon(connection, tunnel.token), options.signal);
  } catch (cause) {
    connection.close(cause);
    throw await explain(cause);
  }
  return new Link(connection, explain, tunnel.login);
}
