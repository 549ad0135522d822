import type { SyncEvent } from "../project/events.ts";
import type { Audience, Run } from "../supervisor/run.ts";
import { RunServer } from "../supervisor/server.ts";
import { realPath } from "../config/locations.ts";
import type { ProjectRef } from "../config/project_ref.ts";
import { sleep } from "../system/condition.ts";
import { describeError, UserError } from "../system/errors.ts";
import { LogFile, logPath, pruneLogs } from "./log_file.ts";
import { claim, keyOf, readEntry, socketPath } from "./registry.ts";
import { listenAt } from "../supervisor/sockets.ts";

/** A peer that is suspended reads nothing, and must not keep the process alive. */
export const FAREWELL_MS = 1000;

export class AlreadyRunning extends UserError {
  constructor(alias: string, key: string) {
    const entry = readEntry(key);
    const where = entry
      ? ` in the ${entry.background ? "back" : "fore"}ground (pid ${entry.pid})`
      : "";
    super(
      `${alias} is already running${where}`,
      `Follow it with "sicksync logs -f ${alias}", or end it with "sicksync stop ${alias}".`,
    );
  }
}

export interface Publication {
  ref: ProjectRef;
  source: string;
  background: boolean;
  /** The log's line for an event, or null to leave it out. */
  logLine(event: SyncEvent): string | null;
  report: Audience["report"];
  /** Starts the run. What it passes to this `report` is logged and passed on. */
  start(report: Audience["report"]): Run;
}

/**
 * Starts a run that `status`, `flush`, `logs` and the like can find. It has left the registry by
 * the time that `ended` resolves. Throws AlreadyRunning.
 */
export async function publish(publication: Publication): Promise<Run> {
  const { ref, background } = publication;
  const { alias } = ref;
  const key = await keyOf(ref);
  const held = claim(key);
  if (!held) throw new AlreadyRunning(alias, key);

  const file = new LogFile(logPath(alias, key));
  const log = (event: SyncEvent): void => {
    const line = publication.logLine(event);
    if (line !== null) file.add(line);
  };
  // A background process has no other place for its last words.
  const logCrash = (event: ErrorEvent | PromiseRejectionEvent): void => {
    const cause = describeError("reason" in event ? event.reason : event.error);
    log({ type: "error", message: `Crashed: ${cause}` });
    file.write();
  };
  const peers = new Set<RunServer>();
  const hooks = new AbortController();
  let stopListening: (() => void) | undefined;
  const withdraw = (): void => {
    hooks.abort();
    file.write();
    stopListening?.();
    held.release();
  };
  addEventListener("unload", withdraw, { signal: hooks.signal });
  addEventListener("error", logCrash, { signal: hooks.signal });
  addEventListener("unhandledrejection", logCrash, { signal: hooks.signal });

  let run: Run;
  try {
    pruneLogs();
    const source = realPath(publication.source);
    held.describe({ key, alias, source, pid: Deno.pid, background });
    stopListening = listenAt(socketPath(key), (stream) => {
      const peer = new RunServer(stream);
      peers.add(peer);
      void peer.serve(run).then(() => peers.delete(peer));
    });
    log({ type: "notice", message: `Started (pid ${Deno.pid}).` });
    run = publication.start((event) => {
      log(event);
      publication.report(event);
    });
  } catch (error) {
    withdraw();
    throw error;
  }
  return {
    status: () => run.status(),
    obey: (...order) => run.obey(...order),
    ended: run.ended.then(async (code) => {
      log({ type: "notice", message: `Stopped (exit code ${code}).` });
      withdraw();
      const told = Promise.all([...peers].map((peer) => peer.end(code)));
      await Promise.race([told, sleep(FAREWELL_MS)]);
      return code;
    }),
  };
}
