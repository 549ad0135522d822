import { selfCommand } from "../system/build_info.ts";
import { UserError } from "../system/errors.ts";
import { connectToDaemon, type DaemonConnection } from "./connect.ts";
import { READY } from "./life_cycle.ts";

/** A daemon that has just announced itself may be in its last moment. */
const MOST_STARTS = 3;

/** Connects to this build's daemon, which is started, detached, unless it runs. */
export async function reachDaemon(
  stateFolder: string,
): Promise<DaemonConnection> {
  for (let starts = 0;; starts++) {
    const connection = await connectToDaemon(stateFolder);
    if (connection) return connection;
    if (starts === MOST_STARTS) {
      throw new UserError(
        "The daemon starts but cannot be reached on 127.0.0.1",
        "Check that the loopback interface is up and no firewall rule blocks it.",
      );
    }
    await startDaemon(stateFolder);
  }
}

async function startDaemon(stateFolder: string): Promise<void> {
  const { path, args } = selfCommand();
  const child = new Deno.Command(path, {
    args: [
      ...args,
      "remote",
      "--daemon",
      "--foreground",
      "--state",
      stateFolder,
    ],
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    detached: true,
  }).spawn();
  let said = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    said += text;
    if (!said.startsWith(READY) || !said.endsWith("\n")) continue;
    await child.stderr.cancel();
    return child.unref();
  }
  const complaint = await new Response(child.stderr).text();
  throw new Error(
    complaint.trim().replace(/^sicksync: /, "") ||
      `The daemon ended with status ${(await child.status).code}`,
  );
}
