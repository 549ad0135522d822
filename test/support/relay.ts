import { setTimeout as sleep } from "node:timers/promises";

/** The quality of a link. Both apply to each direction. */
export interface LinkShape {
  /** One way: a round trip takes twice this. */
  delayMs?: number;
  /** Shared by all connections. */
  bytesPerSecond?: number;
}

type Direction = "sent" | "received";

const READ_BYTES = 64 * 1024;
const MAX_IN_FLIGHT = 4 * 1024 * 1024;

async function sleepUntil(time: number): Promise<void> {
  const left = time - performance.now();
  if (left >= 1) await sleep(left);
}

/** A TCP relay on loopback: the network between a client and an sshd. */
export class Relay {
  /** Bytes from client to server so far, ssh's own included. Set it to 0 to count afresh. */
  sent = 0;
  /** Bytes from server to client so far. */
  received = 0;
  /** May be changed at any time. */
  shape: LinkShape;
  readonly port: number;

  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  readonly #open = new Set<Deno.TcpConn>();
  readonly #freeAt = { sent: 0, received: 0 };
  #frozen?: PromiseWithResolvers<void>;
  #isDown = false;
  #trigger?: { bytesLeft: number; action(): void };

  constructor(readonly targetPort: number, shape: LinkShape = {}) {
    this.shape = shape;
    this.port = this.#listener.addr.port;
    this.#accept();
  }

  /** Drops the open connections. New ones get through. */
  cut(): void {
    for (const connection of this.#open) this.#drop(connection);
  }

  /** Drops the open connections, and each new one until `up`. */
  down(): void {
    this.#isDown = true;
    this.cut();
  }

  /** Passes nothing on, not even a close, until `up`: a link that died without a word. */
  freeze(): void {
    this.#frozen ??= Promise.withResolvers();
  }

  /** Ends `down` and `freeze`. */
  up(): void {
    this.#isDown = false;
    this.#frozen?.resolve();
    this.#frozen = undefined;
  }

  /** Acts once the client has sent this many more bytes: `await relay.after(1e6, "cut")`. */
  after(bytes: number, action: "cut" | "down" | "freeze"): Promise<void> {
    return new Promise((resolve) => {
      this.#trigger = {
        bytesLeft: bytes,
        action: () => resolve(this[action]()),
      };
    });
  }

  close(): void {
    this.#listener.close();
    this.cut();
    this.up();
  }

  #drop(connection: Deno.TcpConn): void {
    if (this.#open.delete(connection)) connection.close();
  }

  async #accept(): Promise<void> {
    for await (const client of this.#listener) {
      if (this.#isDown) client.close();
      else this.#join(client);
    }
  }

  async #join(client: Deno.TcpConn): Promise<void> {
    const ends = [client];
    this.#open.add(client);
    try {
      const server = await Deno.connect({
        hostname: "127.0.0.1",
        port: this.targetPort,
      });
      ends.push(server);
      this.#open.add(server);
      for (const end of ends) end.setNoDelay(true);
      await Promise.all([
        this.#pump(client, server, "sent"),
        this.#pump(server, client, "received"),
      ]);
    } catch {
      // A failure at one end reaches the other as a close, as on a real network.
      await this.#frozen?.promise;
    }
    for (const end of ends) this.#drop(end);
  }

  async #pump(
    from: Deno.TcpConn,
    to: Deno.TcpConn,
    direction: Direction,
  ): Promise<void> {
    let delivered = Promise.resolve();
    let inFlight = 0;
    const buffer = new Uint8Array(READ_BYTES);
    while (true) {
      const { delayMs = 0, bytesPerSecond = Infinity } = this.shape;
      // At most 10 ms' worth at a time, so that a slow link is smooth.
      const limit = Math.ceil(Math.min(READ_BYTES, bytesPerSecond / 100));
      const count = await from.read(buffer.subarray(0, limit));
      if (count === null) break;
      const chunk = buffer.slice(0, count);
      const leavesAt = Math.max(performance.now(), this.#freeAt[direction]) +
        1000 * count / bytesPerSecond;
      this.#freeAt[direction] = leavesAt;
      inFlight += count;
      delivered = delivered.then(async () => {
        await sleepUntil(leavesAt + delayMs);
        await this.#deliver(chunk, to, direction);
        inFlight -= count;
      });
      delivered.catch(() => this.#drop(from));
      // Reading a little ahead keeps late timers from lowering the rate.
      await sleepUntil(leavesAt - 20);
      if (inFlight > MAX_IN_FLIGHT) await delivered;
    }
    await delivered;
    await this.#frozen?.promise;
    await to.closeWrite();
  }

  async #deliver(
    chunk: Uint8Array,
    to: Deno.TcpConn,
    direction: Direction,
  ): Promise<void> {
    await this.#frozen?.promise;
    for (let done = 0; done < chunk.length;) {
      done += await to.write(chunk.subarray(done));
    }
    this[direction] += chunk.length;
    const trigger = this.#trigger;
    if (
      direction === "sent" && trigger &&
      (trigger.bytesLeft -= chunk.length) <= 0
    ) {
      this.#trigger = undefined;
      trigger.action();
    }
  }
}
