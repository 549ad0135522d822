/** All that a transport has to offer. The probe, the upload and the connection are built on it. */
import type { ByteStream } from "../wire/byte_stream.ts";
import { type LineReader, writeLine } from "../wire/line_reader.ts";
import type { DialError } from "./dial_error.ts";
import type { Carrier } from "./processes.ts";

/** A POSIX shell on a remote, which reads its commands from stdin. */
export interface Shell {
  /** The remote, for messages. */
  name: string;
  /** The process here that carries the shell's streams. */
  carrier: Carrier;
  /** Its stdout. */
  lines: LineReader;
  /** Connects to a port on the remote's loopback, if the transport can. */
  forward: ((port: number) => ByteStream) | null;
  /** Cause and cure, once the carrier has ended and settled. */
  explainEnd(): DialError;
  close(): void;
}

export interface ShellOptions {
  /** Closes the shell. */
  signal: AbortSignal;
  /** Whether this process has reached the remote before. */
  isReconnect: boolean;
  /** Something that the user should see while waiting, as printable text. */
  onNotice(message: string): void;
}

/** Starts a shell and gives it `commands`. Resolves when it has begun to run them, or throws a DialError. */
export type Transport = (
  commands: string,
  options: ShellOptions,
) => Promise<Shell>;

/** After so long without an answer the user is told, and after the second time the wait is over. */
export const SLOW_MS = 20_000;
export const PATIENCE_MS = 120_000;

/**
 * Sends commands, and resolves to true when a shell has begun to run them, or to false if its output ends first.
 * Their first line is read whole before that.
 */
export async function begin(
  { carrier, lines }: Pick<Shell, "carrier" | "lines">,
  commands: string,
  onNoise: (line: string) => void,
): Promise<boolean> {
  const mark = crypto.randomUUID();
  void Promise.allSettled([
    writeLine(carrier.stream, `printf '\\n%s\\n' ${mark}; ${commands}`),
  ]);
  for (let line; (line = await lines.line()) !== mark;) {
    if (line === null) return false;
    if (line !== "") onNoise(line);
  }
  return true;
}
