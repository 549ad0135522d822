import { startDetached } from "../system/detach.ts";
import { Channel } from "./channel.ts";
import { asVariable, type Handover } from "./handover.ts";

/** Starts the service as a process of its own. Resolves to 0 once it says that it runs, or to its exit code. */
export async function startInBackground(
  args: string[],
  keys: Handover["keys"],
): Promise<number> {
  const [channel, child] = Channel.to((starter) =>
    startDetached(["clsync", ...args], {
      env: Object.fromEntries([asVariable({ keys, starter })]),
      keepStreams: true,
    })
  );
  child.ref();
  return await channel.receive() ? 0 : (await child.status).code;
}
