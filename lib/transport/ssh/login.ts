import { Exit } from "../../system/errors.ts";
import {
  loginOptions,
  parseSettings,
  type SshSettings,
  type UserArguments,
  userArguments,
} from "./arguments.ts";
import { lastWords, type LoginFacts } from "./diagnose.ts";
import { DialError } from "./dial_error.ts";
import type { SshHost } from "./host.ts";
import { type SshProcess, SshProcesses } from "./processes.ts";
import { findPrompter, type PromptRelay, relayPrompts } from "./prompts.ts";
import { makeSocketFolder } from "./socket_folder.ts";

/** Means the same to every login shell. */
const REMOTE_COMMAND = "exec /bin/sh";

/** One ssh login, which carries a remote shell and any number of tunnels. */
export interface Login {
  shell: SshProcess;
  /** Whether it rides on a master connection of the user's that was there before. */
  borrowed: boolean;
  /** Connects to a port on the remote's loopback without logging in again. */
  forward(port: number): SshProcess;
  facts(): LoginFacts;
  close(): void;
}

/** Starts logging in. The login is closed when the signal aborts. */
export async function logIn(
  host: SshHost,
  options: { signal: AbortSignal; mayShare: boolean },
): Promise<Login> {
  const { signal } = options;
  signal.throwIfAborted();
  const user = userArguments(host);
  const processes = new SshProcesses();
  let relay: PromptRelay | undefined;
  const close = (): void => {
    signal.removeEventListener("abort", close);
    relay?.close();
    processes.close();
  };
  signal.addEventListener("abort", close);
  try {
    const settings = await readSettings(processes, user);
    const usersPath = options.mayShare
      ? settings.get("controlpath")
      : undefined;
    const borrowed = usersPath !== undefined && await isListening(usersPath);
    const sharedPath = borrowed || keepsMasters(settings)
      ? usersPath
      : undefined;
    signal.throwIfAborted();

    const prompter = findPrompter();
    const folder = makeSocketFolder((path) => {
      if (prompter === "terminal") relay = relayPrompts(path);
    });
    const plan = { ownMaster: !sharedPath, canPrompt: prompter !== "nobody" };
    let shell: SshProcess;
    try {
      shell = processes.spawn(
        [
          ...loginOptions(settings, plan).flatMap((option) => ["-o", option]),
          ...user.options,
          ...(sharedPath ? [] : ["-S", folder.controlPath]),
          ...["-T", "--", user.destination, REMOTE_COMMAND],
        ],
        "login",
        relay?.env,
      );
    } finally {
      // A master that the user keeps needs its ProxyCommand, which is our ssh's child.
      processes.guard(folder.path, sharedPath ? "process" : "tree");
    }
    const controlPath = sharedPath ?? folder.controlPath;
    return {
      shell,
      borrowed,
      forward: (port) =>
        processes.spawn(forwardArguments(controlPath, port), "tunnel"),
      facts: () => ({
        host: user.destination,
        settings,
        canPrompt: plan.canPrompt,
      }),
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}

async function readSettings(
  processes: SshProcesses,
  user: UserArguments,
): Promise<SshSettings> {
  const ssh = processes.spawn(
    [...user.options, "-G", "-T", "--", user.destination],
    "settings",
  );
  const decoder = new TextDecoder();
  let text = "";
  for (let bytes; (bytes = await ssh.stream.read());) {
    text += decoder.decode(bytes, { stream: true });
  }
  const settings = parseSettings(text);
  if (settings.has("hostname")) return settings;
  await ssh.settle();
  // With CanonicalizeHostname this step needs the network: the login will say what is wrong.
  if (/Could not resolve/.test(ssh.stderr())) return settings;
  throw new DialError(
    `ssh refuses its settings for ${user.destination}: ${
      lastWords(ssh.stderr())
    }`,
    "Mend ~/.ssh/config or the destination's sshOptions.",
    false,
    Exit.usage,
  );
}

/** Whether the user wants a login to leave a master behind. One that ended with us would cut their sessions. */
function keepsMasters(settings: SshSettings): boolean {
  return /^(auto|true)$/.test(settings.get("controlmaster") ?? "") &&
    settings.get("controlpersist") !== "no";
}

function isListening(path: string): Promise<boolean> {
  return Deno.connect({ transport: "unix", path }).then((conn) => {
    conn.close();
    return true;
  }, () => false);
}

/** With no configuration and a proxy that fails, this ssh can use the socket or nothing. */
function forwardArguments(controlPath: string, port: number): string[] {
  return [
    ...["-F", "/dev/null", "-o", "ProxyCommand=false"],
    ...["-S", controlPath.replaceAll("%", "%%")],
    ...["-W", `127.0.0.1:${port}`, "sicksync-tunnel"],
  ];
}
