import type { ByteStream } from "../../wire/byte_stream.ts";
import {
  awaitGreeting,
  type Endpoint,
  parseEndpoint,
} from "../../wire/endpoint.ts";
import { diagnoseInstall, lastWords } from "./diagnose.ts";
import { DialError } from "./dial_error.ts";
import type { SshHost } from "./host.ts";
import { platformOf } from "./platform.ts";
import { Session } from "./session.ts";

export { DialError };

export interface DialHooks {
  /** Ends the dial, which then rejects with the signal's reason. It has no effect on a finished dial's tunnel. */
  signal: AbortSignal;
  onUpload(bytes: number, total: number): void;
}

/** A connection to this build's daemon on a remote, ready for the handshake. */
export interface Tunnel {
  /** Closing it kills its ssh processes at once, and drops whatever they have not sent. */
  stream: ByteStream;
  token: string;
  /** A process on the remote that has the environment of this login. */
  login: number | null;
  /** After the stream has ended: the reason, as printable text. */
  whyClosed(): Promise<string>;
}

/** Reaches the daemon with one ssh login, installing and starting it as needed. Throws a DialError. */
export async function dial(host: SshHost, hooks: DialHooks): Promise<Tunnel> {
  hooks.signal.throwIfAborted();
  const abandon = new AbortController();
  const onAbort = (): void => abandon.abort();
  hooks.signal.addEventListener("abort", onAbort);
  try {
    const session = await Session.open(host, abandon.signal, { entry: "main" });
    const tunnel = await connect(session, hooks);
    hooks.signal.throwIfAborted();
    return tunnel;
  } catch (error) {
    abandon.abort();
    hooks.signal.throwIfAborted();
    throw error;
  } finally {
    hooks.signal.removeEventListener("abort", onAbort);
  }
}

async function connect(session: Session, hooks: DialHooks): Promise<Tunnel> {
  const first = await awaitDaemon(session, hooks);
  const direct = first && await forward(session, first);
  if (direct) return direct;

  if (!/administratively prohibited/.test(session.login.shell.stderr())) {
    // The endpoint may have been stale, or its daemon about to exit.
    await session.send("start");
    const second = await awaitDaemon(session, hooks);
    const again = second && second.token !== first?.token &&
      await forward(session, second);
    if (again) return again;
  }
  return await bridge(session);
}

/** Follows the script until it names an endpoint, and uploads if it must. Null if that is unreadable. */
async function awaitDaemon(
  session: Session,
  hooks: DialHooks,
): Promise<Endpoint | null> {
  for (let uploaded = false;; uploaded = true) {
    const reply = await session.until("found", "started", "missing", "broken");
    if (reply.word === "found" || reply.word === "started") {
      return parseEndpoint(reply.text);
    }
    const platform = platformOf(reply.earlier, session.host);
    const complaint = reply.earlier.filter(({ word }) => word === "complaint")
      .map(({ text }) => text).join("\n");
    const failure = diagnoseInstall("start", complaint, session);
    // A fresh copy mends a damaged one, but not a full disk or a stopped daemon.
    if (uploaded || failure.retry) throw failure;
    const { upload } = await import("./upload.ts");
    await upload(session, platform, hooks.onUpload);
  }
}

async function forward(
  session: Session,
  endpoint: Endpoint,
): Promise<Tunnel | null> {
  const ssh = session.login.forward(endpoint.port);
  const stream = await awaitGreeting(ssh.stream, endpoint);
  return stream && tunnelOver(stream, endpoint, session);
}

async function bridge(session: Session): Promise<Tunnel> {
  await session.send("bridge");
  await session.until("bridging");
  for (;;) {
    const endpoint = parseEndpoint(await session.line());
    if (endpoint) return tunnelOver(session.rest(), endpoint, session);
  }
}

function tunnelOver(
  stream: ByteStream,
  { token }: Endpoint,
  { login, shellPid }: Session,
): Tunnel {
  // What came before is the chatter of a login that worked.
  const chatter = login.shell.stderr();
  let closedByUs = false;
  return {
    token,
    login: shellPid,
    stream: {
      read: () => stream.read(),
      write: (bytes) => stream.write(bytes),
      close(): void {
        closedByUs = true;
        login.close();
      },
    },
    async whyClosed(): Promise<string> {
      const status = await login.shell.settle();
      const said = login.shell.stderr().replace(chatter, "");
      if (said.trim() !== "") return lastWords(said);
      if (status?.signal && !closedByUs) {
        return `ssh was ended by ${status.signal}`;
      }
      return status?.code === 255
        ? "ssh lost its connection"
        : "the connection to the daemon ended";
    },
  };
}
