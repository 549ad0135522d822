import type { ByteStream } from "../../wire/byte_stream.ts";
import {
  awaitGreeting,
  type Endpoint,
  parseEndpoint,
  STDIO_TOKEN,
} from "../../wire/endpoint.ts";
import { lastWords, spokenLines } from "../dial_error.ts";
import type { Host } from "../host.ts";
import { type ShellOptions, SLOW_MS } from "../shell.ts";
import { diagnoseInstall, NEEDS } from "./diagnose.ts";
import { platformOf } from "./platform.ts";
import { type Answer, Session, textsOf } from "./session.ts";

const UPLOAD_NOTICE_MS = 10_000;
const UPLOADING =
  'sicksync is uploading itself, which is needed only once. "sicksync status" shows how far it is';

/** How a C library that looked right turns out not to be. */
const LOADER_FAULT =
  /shared librar|GLIBC_|relocat|dynamically linked|sicksync: not found/;

export interface DialOptions extends ShellOptions {
  /** Ends the dial, which then rejects with the signal's reason. It has no effect on a finished dial's tunnel. */
  signal: AbortSignal;
  /** A folder there that the agent must stay out of. */
  synced: string;
  onUpload(bytes: number, total: number): void;
}

/** A connection to this build's daemon on a remote, ready for the handshake. */
export interface Tunnel {
  /** The remote, for messages. */
  name: string;
  /** Closing it kills its processes here at once, and drops whatever they have not sent. */
  stream: ByteStream;
  token: string;
  /** A process on the remote that has the environment of this login. */
  login: number | null;
  /** After the stream has ended: the reason, as printable text. */
  whyClosed(): Promise<string>;
}

/** Reaches the daemon with one login, installing and starting it as needed. Throws a DialError. */
export async function dial(host: Host, options: DialOptions): Promise<Tunnel> {
  options.signal.throwIfAborted();
  const abandon = new AbortController();
  const onAbort = (): void => abandon.abort();
  options.signal.addEventListener("abort", onAbort);
  try {
    const session = await Session.open(host, "main", [options.synced], {
      ...options,
      signal: abandon.signal,
    });
    const tunnel = await connect(session, options);
    options.signal.throwIfAborted();
    return tunnel;
  } catch (error) {
    abandon.abort();
    options.signal.throwIfAborted();
    throw error;
  } finally {
    options.signal.removeEventListener("abort", onAbort);
  }
}

async function connect(
  session: Session,
  options: DialOptions,
): Promise<Tunnel> {
  const { word, text } = await awaitDaemon(session, options);
  if (word === "attached") {
    return tunnelOver(session.rest(), STDIO_TOKEN, session);
  }
  const first = parseEndpoint(text);
  const direct = first && await forward(session, first);
  if (direct) return direct;

  if (!/administratively prohibited/.test(session.shell.carrier.stderr())) {
    // The endpoint may have been stale, or its daemon about to exit.
    await session.send("start");
    const second = parseEndpoint((await awaitDaemon(session, options)).text);
    const again = second && second.token !== first?.token &&
      await forward(session, second);
    if (again) return again;
  }
  return await bridge(session);
}

/** Follows the script until a daemon runs, and uploads if it must. */
async function awaitDaemon(
  session: Session,
  options: DialOptions,
): Promise<Answer> {
  let sent: "nothing" | "program" | "glibc too" = "nothing";
  for (;;) {
    const timer = setTimeout(
      () =>
        options.onNotice(
          `The daemon has not started after ${
            SLOW_MS / 1000
          } seconds. ${NEEDS}`,
        ),
      SLOW_MS,
    );
    const reply = await session.until(
      "found",
      "started",
      "attached",
      "missing",
      "broken",
    ).finally(() => clearTimeout(timer));
    if (reply.word !== "missing" && reply.word !== "broken") return reply;
    const platform = platformOf(reply.earlier, session.host);
    const complaint = textsOf(reply.earlier, "complaint").join("\n");
    const failure = diagnoseInstall("start", complaint, session);
    const isLoaderFault = sent === "program" && LOADER_FAULT.test(complaint);
    // A fresh copy mends a damaged one, but not a full disk or a stopped daemon.
    if (sent !== "nothing" && !isLoaderFault || failure.retry) throw failure;
    if (isLoaderFault) platform.unfitLibrary ??= "a C library that will not do";
    const { upload } = await import("./upload.ts");
    const notice = setTimeout(
      () => options.onNotice(UPLOADING),
      UPLOAD_NOTICE_MS,
    );
    await upload(session, platform, options.onUpload).finally(() =>
      clearTimeout(notice)
    );
    sent = platform.unfitLibrary ? "glibc too" : "program";
  }
}

async function forward(
  session: Session,
  endpoint: Endpoint,
): Promise<Tunnel | null> {
  const forwarded = session.shell.forward?.(endpoint.port);
  const stream = forwarded && await awaitGreeting(forwarded, endpoint);
  return stream ? tunnelOver(stream, endpoint.token, session) : null;
}

async function bridge(session: Session): Promise<Tunnel> {
  await session.send("bridge");
  await session.until("bridging");
  for (;;) {
    const endpoint = parseEndpoint(await session.line());
    if (endpoint) return tunnelOver(session.rest(), endpoint.token, session);
  }
}

function tunnelOver(
  stream: ByteStream,
  token: string,
  { shell, shellPid }: Session,
): Tunnel {
  const { carrier } = shell;
  // What came before is the chatter of a login that worked.
  const chatter = carrier.stderr();
  let closedByUs = false;
  return {
    name: shell.name,
    token,
    login: shellPid,
    stream: {
      read: () => stream.read(),
      write: (bytes) => stream.write(bytes),
      close(): void {
        closedByUs = true;
        shell.close();
      },
    },
    async whyClosed(): Promise<string> {
      const status = await carrier.settle();
      const said = carrier.stderr().replace(chatter, "");
      if (spokenLines(said).length > 0) return lastWords(said);
      if (status?.signal && !closedByUs) {
        return `${carrier.program} was ended by ${status.signal}`;
      }
      return status?.code === 255
        ? `${carrier.program} lost its connection`
        : "the connection to the daemon ended";
    },
  };
}
