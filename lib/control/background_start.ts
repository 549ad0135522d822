import type { FirstContact, ProjectStatus } from "../project/events.ts";
import type { StartRequest } from "../supervisor/messages.ts";
import { type ProxyAudience, RunProxy } from "../supervisor/proxy.ts";
import type { Audience, Order, Run } from "../supervisor/run.ts";
import { Condition, sleep } from "../system/condition.ts";
import { startDetached } from "../system/detach.ts";
import { Exit, type ExitCode, UserError } from "../system/errors.ts";
import { stateFolder } from "../system/state_folder.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { claim, socketPath } from "./registry.ts";
import { connectTo } from "../supervisor/sockets.ts";

/** The background process's name in the run folder. */
export const BACKGROUND = "background";

const LAUNCH_MS = 30_000;
const RELAUNCH_MS = 3000;
/** How long the starter waits for a host that neither answers nor fails. */
const CONNECT_MS = 10_000;
/** A run whose destinations have all given up ends within this time. */
const GIVE_UP_MS = 500;

type Handover = Omit<StartRequest, "type" | "canAsk">;

/** When this process last started a background process that it has not reached yet. */
let launchedAt = -Infinity;

async function reachBackground(deadline: AbortSignal): Promise<ByteStream> {
  while (!deadline.aborted) {
    const stream = await connectTo(socketPath(BACKGROUND));
    if (stream) return stream;
    if (Date.now() - launchedAt > RELAUNCH_MS) {
      // Taking the lock here shows the user what would keep the new process from it.
      claim(BACKGROUND)?.release();
      launchedAt = Date.now();
      startDetached(["--background-process"], { cwd: "/" });
    }
    await sleep(15);
  }
  throw new UserError(
    "The background process did not start or does not answer",
    `Check that ${stateFolder()} can hold sockets, or run with --foreground.`,
    Exit.unsynced,
  );
}

async function handOver(
  request: Handover,
  audience: ProxyAudience,
): Promise<RunProxy> {
  const deadline = AbortSignal.timeout(LAUNCH_MS);
  for (;;) {
    const proxy = new RunProxy(await reachBackground(deadline), audience);
    proxy.start(request);
    if (await proxy.obey("look", deadline) || proxy.failed) return proxy;
    if (proxy.isOver && await proxy.ended !== null) return proxy;
    // A process whose last project has just ended hangs up without a word.
    await proxy.close();
    launchedAt = -Infinity;
  }
}

/**
 * Hands a project to the background process, which is started if need be. The returned run ends once
 * each destination has been reached or has failed, so that the user learns of a refusal. If the
 * project goes on after that, `onLeft` is called.
 */
export async function startInBackground(
  request: Handover,
  { report, confirm }: Audience,
  onLeft: () => void,
): Promise<Run> {
  const wakeUp = new Condition();
  let questions = 0;
  let stopping = false;
  const proxy = await handOver(request, {
    report,
    confirm: confirm && ((contact: FirstContact) => {
      questions++;
      return confirm(contact).finally(() => questions--);
    }),
    statusChanged: () => wakeUp.notify(),
  });
  void proxy.ended.then(() => wakeUp.notify());

  const status = (): ProjectStatus =>
    proxy.status ??
      { alias: request.job.ref.alias, source: "", destinations: [] };
  const settle = async (): Promise<ExitCode> => {
    let patience = Date.now() + CONNECT_MS;
    while (!proxy.isOver && Date.now() < patience) {
      const waiting = status().destinations
        .filter(({ state }) => state === "connecting");
      if (questions === 0 && waiting.length === 0) break;
      await wakeUp.wait(undefined, 200);
      if (questions > 0 || waiting.some(({ progress }) => progress)) {
        patience = Date.now() + CONNECT_MS;
      }
    }
    const halted = status().destinations
      .filter(({ state }) => state === "halted");
    if (halted.length > 0) await Promise.race([proxy.ended, sleep(GIVE_UP_MS)]);
    if (proxy.isOver || stopping) return await proxy.ended ?? Exit.unsynced;
    onLeft();
    if (halted.some(({ refused }) => refused)) return Exit.refused;
    return halted.length > 0 ? Exit.unsynced : Exit.ok;
  };
  return {
    status,
    obey(order: Order, signal?: AbortSignal): Promise<boolean> {
      stopping ||= order === "stop";
      return proxy.obey(order, signal);
    },
    ended: settle().finally(() => proxy.close()),
  };
}
