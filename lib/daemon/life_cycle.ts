import { sleep } from "../system/condition.ts";
import { UserError } from "../system/errors.ts";
import {
  type Endpoint,
  greeting,
  STDIO_GREETING,
  STDIO_TOKEN,
} from "../wire/endpoint.ts";
import { writeLine } from "../wire/line_reader.ts";
import { stdioStream } from "../wire/streams.ts";
import { connectToDaemon } from "./connect.ts";
import { EndpointFile, endpointPath } from "./endpoint_file.ts";
import { listen } from "./listener.ts";
import { markRunning, markUsed, pruneBuilds } from "../install/prune.ts";

const LINGER_MS = 7000;
const GRACE_MS = 1500;
const WIND_DOWN_MS = 1000;
const MOST_STRANGERS = 64;
const CLAIM_DEADLINE_MS = 4000;
const CLAIM_RETRY_MS = 20;
const PRUNE_DELAY_MS = 1000;

/** Starts the line that says that a daemon is ready. The bootstrap script looks for it. */
export const READY = "sicksync daemon is ready";

/** Says so on stdout, without the token. */
export function announce({ pid, port }: Endpoint): void {
  console.log(`${READY}: pid ${pid}, listening on 127.0.0.1:${port}`);
}

/**
 * Becomes this build's daemon and resolves when it should exit, or resolves at once if another
 * process is the daemon. Either way it announces the daemon first.
 */
export async function runDaemon(stateFolder: string): Promise<void> {
  const deadline = performance.now() + CLAIM_DEADLINE_MS;
  while (performance.now() < deadline) {
    const file = EndpointFile.claim(stateFolder);
    if (file) return await live(file, stateFolder);
    const running = await connectToDaemon(stateFolder);
    if (running) {
      running.stream.close();
      return announce(running.endpoint);
    }
    await sleep(CLAIM_RETRY_MS);
  }
  throw new UserError(
    "A daemon is running but does not answer",
    `End the process whose pid is in ${endpointPath(stateFolder)}.`,
  );
}

/** Aborts when the daemon is told to stop. */
function handleSignals(stateFolder: string): AbortSignal {
  const stop = new AbortController();
  // A shell starts background jobs with SIGINT and SIGQUIT ignored. Handling them keeps
  // actions from inheriting that.
  for (const signal of ["SIGTERM", "SIGINT", "SIGQUIT"] as const) {
    Deno.addSignalListener(signal, () => stop.abort());
  }
  Deno.addSignalListener("SIGHUP", () => {});
  addEventListener("error", (event) => logFault(stateFolder, event.error));
  addEventListener(
    "unhandledrejection",
    (event) => logFault(stateFolder, event.reason),
  );
  return stop.signal;
}

function tidy(stateFolder: string): void {
  try {
    markUsed(stateFolder);
    pruneBuilds(stateFolder);
  } catch (error) {
    logFault(stateFolder, error);
  }
}

/** Serves the one client that is on stdin and stdout, and resolves when it has gone. */
export async function serveStdio(stateFolder: string): Promise<void> {
  const stop = handleSignals(stateFolder);
  using _running = markRunning(stateFolder);
  const { serve } = await import("./serve.ts");
  const stream = stdioStream();
  stop.addEventListener("abort", () => stream.close());
  console.error(READY);
  await writeLine(stream, `\n${STDIO_GREETING}`);
  setTimeout(() => tidy(stateFolder), PRUNE_DELAY_MS);
  const served = serve(stream, {
    token: STDIO_TOKEN,
    stateFolder,
    onAuthenticated() {},
  });
  await Promise.race([served, stream.closed.then(() => sleep(WIND_DOWN_MS))]);
  tidy(stateFolder);
}

async function live(file: EndpointFile, stateFolder: string): Promise<void> {
  const stop = handleSignals(stateFolder);
  const socket = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const token = crypto.getRandomValues(new Uint8Array(32)).toHex();
  const endpoint = { pid: Deno.pid, port: socket.addr.port, token };
  file.publish(endpoint);
  announce(endpoint);

  setTimeout(() => tidy(stateFolder), PRUNE_DELAY_MS);

  // Loaded while the client opens its tunnel.
  const { serve } = await import("./serve.ts");
  const windingDown = stop.aborted ? [] : await listen(socket, {
    greeting: greeting(endpoint),
    serve: (stream, onAuthenticated) =>
      serve(stream, { token, stateFolder, onAuthenticated }),
    lingerMs: LINGER_MS,
    graceMs: GRACE_MS,
    mostStrangers: MOST_STRANGERS,
    signal: stop,
  });
  file.release();
  await Promise.race([Promise.all(windingDown), sleep(WIND_DOWN_MS)]);
  tidy(stateFolder);
}

/** Nobody reads a daemon's stderr, so its last fault is kept beside the endpoint file. */
function logFault(stateFolder: string, error: unknown): void {
  const path = endpointPath(stateFolder).replace(/json$/, "log");
  const text = `${new Date().toISOString()} ${Deno.inspect(error)}\n`;
  try {
    Deno.writeTextFileSync(path, text, { mode: 0o600 });
  } catch {
    // The disk is full or the folder is gone, and there is nowhere else to tell.
    return;
  }
}
