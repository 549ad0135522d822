import { startDetached } from "../system/detach.ts";
import { peek } from "../watch/peek.ts";

const PARENT = "SICKSYNC_CLSYNC_PARENT";
const READY = "SIGUSR2";

/** Starts the service as a process of its own. Resolves to 0 once it runs, or to its exit code. */
export function startInBackground(args: string[]): Promise<number> {
  const ready = new Promise<number>((resolve) =>
    Deno.addSignalListener(READY, () => resolve(0))
  );
  const child = startDetached(["clsync", ...args], {
    env: { [PARENT]: String(Deno.pid) },
    keepStreams: true,
  });
  child.ref();
  return Promise.race([ready, child.status.then(({ code }) => code)]);
}

/** In a process that `startInBackground` started, the function that lets the starter return. Otherwise null. */
export function takeStarter(): (() => void) | null {
  const parent = Number(Deno.env.get(PARENT));
  Deno.env.delete(PARENT);
  if (!parent) return null;
  return () => {
    if (Deno.ppid === parent) peek(() => Deno.kill(parent, READY));
  };
}
