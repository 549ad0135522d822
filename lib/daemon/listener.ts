import { sleep } from "../system/condition.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { writeLine } from "../wire/line_reader.ts";
import { socketStream } from "../wire/streams.ts";

export interface ListenerOptions {
  /** The line that opens every connection. */
  greeting: string;
  /** Runs one connection to its end, and never rejects. */
  serve(stream: ByteStream, onAuthenticated: () => void): Promise<void>;
  /** How long to stay with no client. */
  lingerMs: number;
  /** How much longer a peer that was greeted in time may take to authenticate. */
  graceMs: number;
  /** How many peers may be waiting to authenticate. */
  mostStrangers: number;
  signal: AbortSignal;
}

const ACCEPT_RETRY_MS = 100;

/**
 * Serves connections until there has been no client for a while, or the signal aborts. Then it
 * closes the socket and every connection, and resolves with the work that is still winding down.
 */
export async function listen(
  socket: Deno.Listener,
  options: ListenerOptions,
): Promise<Promise<void>[]> {
  const strangers = new Set<ByteStream>();
  const clients = new Set<ByteStream>();
  const running = new Set<Promise<void>>();
  let phase: "open" | "leaving" | "closed" = "open";
  let timer = setTimeout(leave, options.lingerMs);
  const isClosed = (): boolean => phase === "closed";

  function leave(): void {
    if (strangers.size === 0) return close();
    phase = "leaving";
    timer = setTimeout(close, options.graceMs);
  }

  function close(): void {
    if (isClosed()) return;
    phase = "closed";
    clearTimeout(timer);
    socket.close();
    for (const stream of [...strangers, ...clients]) stream.close();
  }

  function promote(stream: ByteStream): void {
    if (isClosed() || !strangers.delete(stream)) return;
    clients.add(stream);
    phase = "open";
    clearTimeout(timer);
  }

  async function attend(stream: ByteStream): Promise<void> {
    // Turning away the newest instead would let idle peers lock every client out.
    if (strangers.size >= options.mostStrangers) {
      const [oldest] = strangers;
      strangers.delete(oldest);
      oldest.close();
    }
    strangers.add(stream);
    const greeted = await writeLine(stream, options.greeting)
      .then(() => true, () => false);
    if (greeted) await options.serve(stream, () => promote(stream));
    stream.close();
    strangers.delete(stream);
    if (clients.delete(stream) && clients.size === 0 && !isClosed()) {
      timer = setTimeout(leave, options.lingerMs);
    }
    if (phase === "leaving" && strangers.size === 0) close();
  }

  options.signal.addEventListener("abort", close);
  while (!isClosed()) {
    const conn = await socket.accept().catch(() => null);
    if (conn && phase === "open") {
      const work = attend(socketStream(conn));
      running.add(work);
      void work.finally(() => running.delete(work));
    } else if (conn) {
      conn.close();
    } else if (!isClosed()) {
      // Out of file descriptors, most likely: the clients that we have carry on.
      await sleep(ACCEPT_RETRY_MS);
    }
  }
  return [...running];
}
