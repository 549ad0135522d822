import { unlessAborted } from "../system/condition.ts";
import type { ByteStream } from "./byte_stream.ts";

const SLAB_SIZE = 256 * 1024;
const LEAST_READ = 32 * 1024;

/** What sockets and the standard streams have in common. */
interface Endpoints {
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
}

/** A stream over a socket. Small writes leave at once, and a reset reads as the end. */
export function socketStream(conn: Deno.Conn): ByteStream {
  if ("setNoDelay" in conn && typeof conn.setNoDelay === "function") {
    try {
      conn.setNoDelay(true);
    } catch (error) {
      // macOS refuses this on a socket that is already reset; the first read tells.
      if (error instanceof Deno.errors.BadResource) throw error;
    }
  }
  return endpointStream(conn);
}

/** A stream over this process's standard input and output. `closed` resolves when it is closed. */
export function stdioStream(): ByteStream & { closed: Promise<null> } {
  const closing = new AbortController();
  const stream = endpointStream({
    // A read of stdin cannot be cancelled, so it is only left behind.
    read: (buffer) => unlessAborted(Deno.stdin.read(buffer), closing.signal),
    write: (bytes) => Deno.stdout.write(bytes),
    close: () => closing.abort(),
  });
  const closed = new Promise<null>((resolve) =>
    closing.signal.addEventListener("abort", () => resolve(null))
  );
  return { ...stream, closed };
}

function endpointStream(endpoints: Endpoints): ByteStream {
  let closed = false;
  // Reads take successive slices of one buffer: no copy, and no allocation for each small message.
  let slab: Uint8Array = new Uint8Array(0);
  return {
    async read(): Promise<Uint8Array | null> {
      if (closed) return null;
      if (slab.length < LEAST_READ) slab = new Uint8Array(SLAB_SIZE);
      let count: number | null;
      try {
        count = await endpoints.read(slab);
      } catch (error) {
        if (closed || error instanceof Deno.errors.ConnectionReset) return null;
        throw error;
      }
      if (count === null) return null;
      const bytes = slab.subarray(0, count);
      slab = slab.subarray(count);
      return bytes;
    },
    async write(bytes: Uint8Array): Promise<void> {
      let done = await endpoints.write(bytes);
      while (done < bytes.length) {
        done += await endpoints.write(bytes.subarray(done));
      }
    },
    close(): void {
      if (closed) return;
      closed = true;
      endpoints.close();
    },
  };
}

/** A stream over a child's piped stdin and stdout. Closing it calls `kill`, which must end the child. */
export function childStream(
  child: Deno.ChildProcess,
  kill: () => void,
): ByteStream {
  const reader = child.stdout.getReader();
  const writer = child.stdin.getWriter();
  let closed = false;
  let failWrite: ((error: Error) => void) | undefined;
  return {
    async read(): Promise<Uint8Array | null> {
      return (await reader.read()).value ?? null;
    },
    write(bytes: Uint8Array): Promise<void> {
      // A write into a full pipe cannot be cancelled, and the pipe may outlive the child.
      return new Promise((resolve, reject) => {
        failWrite = reject;
        writer.write(bytes).then(resolve, reject);
      });
    },
    close(): void {
      if (closed) return;
      closed = true;
      kill();
      const reason = new Deno.errors.BrokenPipe("The stream was closed");
      failWrite?.(reason);
      void Promise.allSettled([reader.cancel(), writer.abort(reason)]);
    },
  };
}
