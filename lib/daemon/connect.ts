import type { ByteStream } from "../wire/byte_stream.ts";
import { awaitGreeting, type Endpoint } from "../wire/endpoint.ts";
import { socketStream } from "../wire/streams.ts";
import { readEndpoint } from "./endpoint_file.ts";

/** A connection to the daemon on this machine, ready for the handshake. */
export interface DaemonConnection {
  endpoint: Endpoint;
  stream: ByteStream;
}

/** Null when this build's daemon is not running, or is on its way out. */
export async function connectToDaemon(
  stateFolder: string,
): Promise<DaemonConnection | null> {
  const endpoint = readEndpoint(stateFolder);
  if (!endpoint) return null;
  let conn: Deno.Conn;
  try {
    conn = await Deno.connect({ hostname: "127.0.0.1", port: endpoint.port });
  } catch (error) {
    if (error instanceof Deno.errors.ConnectionRefused) return null;
    if (error instanceof Deno.errors.ConnectionReset) return null;
    throw error;
  }
  const stream = await awaitGreeting(socketStream(conn), endpoint);
  return stream && { endpoint, stream };
}
