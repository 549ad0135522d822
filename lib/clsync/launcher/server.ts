import * as v from "valibot";
import { disarmDebugger } from "../../system/disarm_debugger.ts";
import { describeError } from "../../system/errors.ts";
import { Channel } from "../channel.ts";
import { assume } from "../confine/credentials.ts";
import { setFlag } from "../confine/kernel.ts";
import { changeRoot, loadWhatNeedsProc } from "../confine/mounts.ts";
import { attempt, Errno, exitCodeOf, Failure } from "../failure.ts";
import { ChildPrograms } from "../program.ts";
import { type Reply, REQUEST, SETUP, type Setup } from "./messages.ts";
import { allows } from "./permits.ts";

/** A terminal or systemd sends these to both processes. The watcher acts on them, and needs this one to the end. */
const SHARED_SIGNALS: Deno.Signal[] = [
  "SIGHUP",
  "SIGINT",
  "SIGQUIT",
  "SIGTERM",
  "SIGUSR2",
  "SIGIO",
  "SIGSTKFLT",
];

/** The privileged process: starts handlers and hooks for the watcher, until that has gone. Returns the exit code. */
export async function runLauncher(descriptor: number): Promise<number> {
  disarmDebugger();
  for (const signal of SHARED_SIGNALS) Deno.addSignalListener(signal, () => {});
  loadWhatNeedsProc();
  const channel = new Channel(descriptor);
  const reply = (message: Reply): void => channel.send(message);
  try {
    reply({ type: "ready" });
    const first = await channel.receive();
    if (first === undefined) return 0;
    const setup = v.parse(SETUP, first);
    attempt("set up the privileged process", () => {
      if (setup.chroot) changeRoot(setup.chroot);
      Deno.chdir(setup.folder);
      assume(setup.own);
      // A watcher of the same user could otherwise write to this memory.
      setFlag("dumpable", false);
    });
    reply({ type: "ready" });
    await serve(channel, setup, reply);
    return 0;
  } catch (error) {
    const code = exitCodeOf(error);
    reply({ type: "failed", message: describeError(error), code });
    return code;
  }
}

async function serve(
  channel: Channel,
  { handler, permits }: Setup,
  reply: (message: Reply) => void,
): Promise<void> {
  const programs = new ChildPrograms(handler, {
    write: (level, message) => reply({ type: "log", level, message }),
  });
  const running = new Map<number, [AbortController, Promise<void>]>();
  try {
    for (let message; (message = await channel.receive()) !== undefined;) {
      const { success, output: request } = v.safeParse(REQUEST, message);
      if (!success) throw refusal("a request that is not well formed");
      const { id } = request;
      if (request.type === "stop") {
        running.get(id)?.[0].abort(request.signal);
        continue;
      }
      if (permits && !allows(permits, request.words)) {
        throw refusal(`to run ${JSON.stringify(request.words)}`);
      }
      const stop = new AbortController();
      // It rejects only for a stop, and then the watcher has no use for the code.
      const ended = programs.run(request.words, request.env, stop.signal)
        .catch(() => Errno.EINTR)
        .then((code) => {
          running.delete(id);
          reply({ type: "ended", id, code });
        });
      running.set(id, [stop, ended]);
    }
  } finally {
    // A watcher that was killed must not leave a sync running beside the next one's.
    for (const [stop] of running.values()) stop.abort("SIGTERM");
    await Promise.all(running.values().map(([, ended]) => ended));
  }
}

function refusal(what: string): Failure {
  return new Failure(
    `The privileged process refuses ${what}. The options do not allow that, so the watching process may have been taken over.`,
    Errno.EPERM,
  );
}
