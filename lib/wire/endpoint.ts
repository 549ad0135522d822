import { parseJson } from "../system/parse_json.ts";
import type { ByteStream } from "./byte_stream.ts";
import { LineReader } from "./line_reader.ts";

const VERSION = 1;
const GREETING_DEADLINE_MS = 5000;

/** Where a daemon listens on 127.0.0.1, and the secret that it asks for. */
export interface Endpoint {
  pid: number;
  port: number;
  token: string;
}

/** One line of JSON. The bootstrap script picks `pid` out of it. */
export function formatEndpoint({ pid, port, token }: Endpoint): string {
  return JSON.stringify({ version: VERSION, pid, port, token });
}

/** Null for anything but a whole endpoint of this version. */
export function parseEndpoint(text: string): Endpoint | null {
  const value = parseJson(text);
  if (typeof value !== "object" || value === null) return null;
  const { version, pid, port, token }: Record<string, unknown> = { ...value };
  const valid = version === VERSION && isInRange(pid, 2 ** 31) &&
    isInRange(port, 65535) && typeof token === "string" &&
    /^[0-9a-f]{64}$/.test(token);
  return valid ? { pid, port, token } : null;
}

function isInRange(value: unknown, most: number): value is number {
  return typeof value === "number" && Number.isInteger(value) && value > 0 &&
    value <= most;
}

/**
 * The line that a daemon sends first, as its promise to stay for the handshake. It tells a
 * working tunnel from a refused one and a live endpoint from a stale one, but proves no identity.
 */
export function greeting(endpoint: Endpoint): string {
  return `sicksync ${endpoint.pid}`;
}

/** The stream after the endpoint's greeting. If none comes, closes the stream and gives null. */
export async function awaitGreeting(
  stream: ByteStream,
  endpoint: Endpoint,
): Promise<ByteStream | null> {
  const timer = setTimeout(() => stream.close(), GREETING_DEADLINE_MS);
  const lines = new LineReader(stream);
  const line = await lines.line().finally(() => clearTimeout(timer));
  if (line === greeting(endpoint)) return lines.rest();
  stream.close();
  return null;
}

/** The line with which a daemon takes over its stdin and stdout. */
export const STDIO_GREETING = "sicksync serves this connection";
/** Nobody else can reach such a daemon, so its token is no secret. */
export const STDIO_TOKEN = "0".repeat(64);
