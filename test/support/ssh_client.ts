import { existsSync, readdirSync } from "node:fs";
import { processesUnder } from "./processes.ts";
import type { Sandbox } from "./sandbox.ts";
import { until } from "./until.ts";

/** Puts settings ahead of the sandbox's own. Call it after the last remote is made. */
export function configureSsh(box: Sandbox, ...lines: string[]): void {
  const rest = Deno.readTextFileSync(box.sshConfig);
  Deno.writeTextFileSync(box.sshConfig, [...lines, rest].join("\n"));
}

/** The command lines, with their environment, of the sandbox's ssh processes and of those that watch over them. */
export function sshProcesses(box: Sandbox): string[] {
  return processesUnder(box.root).map(({ command }) => command)
    .filter((command) =>
      /^\S*\bssh:? |^\S*sh -c .* sicksync-reaper /.test(command)
    );
}

/** Waits until no ssh process and no socket folder is left. */
export async function untilSshIsGone(box: Sandbox): Promise<void> {
  const sockets = box.path("home/.sicksync/ssh");
  await until(() =>
    sshProcesses(box).length === 0 &&
    (!existsSync(sockets) || readdirSync(sockets).length === 0)
  );
}
