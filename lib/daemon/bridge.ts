import type { ByteStream } from "../wire/byte_stream.ts";
import { formatEndpoint } from "../wire/endpoint.ts";
import { writeLine } from "../wire/line_reader.ts";
import { stdioStream } from "../wire/streams.ts";
import type { DaemonConnection } from "./connect.ts";

/** Prints the endpoint, then joins stdin and stdout to the daemon until either side ends. */
export async function bridge(daemon: DaemonConnection): Promise<void> {
  const client = stdioStream();
  await writeLine(client, formatEndpoint(daemon.endpoint));
  await Promise.race([
    copy(client, daemon.stream),
    copy(daemon.stream, client),
  ]);
}

async function copy(from: ByteStream, to: ByteStream): Promise<void> {
  try {
    for (let bytes; (bytes = await from.read());) await to.write(bytes);
  } catch (error) {
    const hungUp = error instanceof Deno.errors.BrokenPipe ||
      error instanceof Deno.errors.ConnectionReset;
    if (!hungUp) throw error;
  }
}
