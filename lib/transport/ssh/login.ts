import { Exit } from "../../system/errors.ts";
import type { ByteStream } from "../../wire/byte_stream.ts";
import { DialError, lastWords } from "../dial_error.ts";
import { type Carrier, Carriers } from "../processes.ts";
import {
  loginOptions,
  parseSettings,
  type SshSettings,
  type UserArguments,
} from "./arguments.ts";
import type { LoginFacts } from "./diagnose.ts";
import type { Progress } from "./progress.ts";
import { findPrompter, relayPrompts } from "./prompts.ts";
import { makeSocketFolder } from "./socket_folder.ts";

/** Means the same to every login shell. */
const REMOTE_COMMAND = "exec /bin/sh";
const NOT_FOUND = 127;

/** One ssh login, which carries a remote shell and any number of tunnels. */
export interface Login {
  carrier: Carrier;
  /** Whether it rides on a master connection of the user's that was there before. */
  borrowed: boolean;
  /** Connects to a port on the remote's loopback without logging in again. */
  forward(port: number): ByteStream;
  facts: LoginFacts;
  close(): void;
}

/** Starts logging in. The login is closed when the signal aborts. */
export async function logIn(
  user: UserArguments,
  settings: SshSettings,
  progress: Progress,
  options: { signal: AbortSignal; mayShare: boolean },
): Promise<Login> {
  const usersPath = options.mayShare ? settings.get("controlpath") : undefined;
  const borrowed = usersPath !== undefined && await isListening(usersPath);
  const sharedPath = borrowed || keepsMasters(settings) ? usersPath : undefined;
  const carriers = new Carriers(options.signal);
  try {
    const prompter = findPrompter();
    let env: Record<string, string> | undefined;
    const folder = makeSocketFolder((path) => {
      if (prompter === "terminal") {
        env = relayPrompts(path, progress, carriers.closed);
      }
    });
    const plan = { ownMaster: !sharedPath, canPrompt: prompter !== "nobody" };
    let carrier: Carrier;
    try {
      carrier = carriers.spawn([
        "ssh",
        ...loginOptions(settings, plan).flatMap((option) => ["-o", option]),
        ...user.options,
        ...(sharedPath ? [] : ["-S", folder.controlPath]),
        ...["-T", "--", user.destination, REMOTE_COMMAND],
      ], { env, onStderr: (text) => progress.hear(text) });
    } finally {
      // A master that the user keeps needs its ProxyCommand, which is our ssh's child.
      carriers.guard(folder.path, sharedPath ? "process" : "tree");
    }
    const controlPath = sharedPath ?? folder.controlPath;
    return {
      carrier,
      borrowed,
      forward: (port) =>
        carriers.spawn(["ssh", ...forwardArguments(controlPath, port)], {
          isDetached: true,
        }).stream,
      facts: { host: user.destination, settings, canPrompt: plan.canPrompt },
      close: () => carriers.close(),
    };
  } catch (error) {
    carriers.close();
    throw error;
  }
}

/** Asks ssh what it would use. Throws a DialError. */
export async function readSettings(
  user: UserArguments,
  signal: AbortSignal,
): Promise<SshSettings> {
  const carriers = new Carriers(signal);
  try {
    const ssh = carriers.spawn([
      "ssh",
      ...user.options,
      "-G",
      "-T",
      "--",
      user.destination,
    ]);
    return await settingsFrom(ssh, user);
  } finally {
    carriers.close();
  }
}

async function settingsFrom(
  ssh: Carrier,
  user: UserArguments,
): Promise<SshSettings> {
  const decoder = new TextDecoder();
  let text = "";
  for (let bytes; (bytes = await ssh.stream.read());) {
    text += decoder.decode(bytes, { stream: true });
  }
  const settings = parseSettings(text);
  if (settings.has("hostname")) return settings;
  const status = await ssh.settle();
  if (!status || status.signal) {
    throw new DialError(
      `ssh was ended while it read its settings for ${user.destination}`,
      "Check whether this machine is short of memory.",
      true,
    );
  }
  if (status.code === NOT_FOUND) {
    throw new DialError(
      "There is no ssh on PATH",
      "Install the OpenSSH client (openssh-client on Debian and Ubuntu), or add its folder to PATH.",
      false,
    );
  }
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
