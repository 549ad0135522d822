import { basename, dirname, join } from "node:path";
import { errorCode, isMissing } from "../system/errors.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { socketStream } from "../wire/streams.ts";

/** macOS has 104 bytes for a socket's path, the closing zero included. */
const LONGEST_PATH = 103;
const ACCEPT_RETRY_MS = 100;

/** A path short enough to bind or connect to, valid until it is disposed of. */
function reach(path: string): { path: string } & Disposable {
  if (new TextEncoder().encode(path).length <= LONGEST_PATH) {
    return { path, [Symbol.dispose](): void {} };
  }
  // The socket stays in the private folder, where no cleaner of /tmp removes it.
  const folder = Deno.makeTempDirSync({ dir: "/tmp", prefix: "sicksync-" });
  Deno.symlinkSync(dirname(path), join(folder, "run"));
  return {
    path: join(folder, "run", basename(path)),
    [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }),
  };
}

/** Removes a file that need not exist. */
export function removeIfThere(path: string): void {
  try {
    Deno.removeSync(path);
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
}

/**
 * Accepts connections until the returned function is called. The caller holds the lock for this
 * path, so a socket that is already there is a dead process's and is replaced.
 */
export function listenAt(
  path: string,
  accept: (stream: ByteStream) => void,
): () => void {
  removeIfThere(path);
  using short = reach(path);
  const listener = Deno.listen({ transport: "unix", path: short.path });
  Deno.chmodSync(path, 0o600);
  let open = true;
  const next = (): void => {
    if (!open) return;
    listener.accept().then(
      (connection) => {
        accept(socketStream(connection));
        next();
      },
      // Closed, or out of descriptors for now.
      () => setTimeout(next, ACCEPT_RETRY_MS),
    );
  };
  next();
  return () => {
    open = false;
    listener.close();
    removeIfThere(path);
  };
}

/** Null when no process listens there. */
export async function connectTo(path: string): Promise<ByteStream | null> {
  using short = reach(path);
  try {
    return socketStream(
      await Deno.connect({ transport: "unix", path: short.path }),
    );
  } catch (error) {
    if (isMissing(error) || errorCode(error) === "ECONNREFUSED") return null;
    throw error;
  }
}
