import { Exit } from "../../system/errors.ts";
import { printable } from "../../system/printable.ts";
import { DialError } from "../dial_error.ts";
import type { SshHost } from "../host.ts";

// ssh pastes both names into ProxyCommand and `Match exec` lines, which a shell then runs.
const UNSAFE_HOST = /^-|^$|[\s\p{Cc}'"`$\\;&<>|(){},*?[\]]/u;
const UNSAFE_USER = /(^|\s)-|^$|\\$|\$.|[\p{Cc}'"`;&<>|(){}]/u;
/** A cluster of ssh flags whose last one takes the next argument as its value. */
const WANTS_VALUE = /^-[46AaCfGgKkMNnqsTtVvXxYy]*[BbcDEeFIiJLlmOoPpQRSWw]$/;

/** What the user asked of ssh. The options go after ours, because ssh keeps the first value that it meets. */
export interface UserArguments {
  options: string[];
  destination: string;
}

/** Throws a DialError for a name or option that ssh, or a shell under it, could take for something else. */
export function userArguments(host: SshHost): UserArguments {
  const at = host.hostname.lastIndexOf("@");
  const destination = host.hostname.slice(at + 1).replace(/^\[(.*)\]$/, "$1");
  const username = host.username ??
    (at < 0 ? undefined : host.hostname.slice(0, at));
  if (UNSAFE_HOST.test(destination)) {
    refuse(
      `"${printable(host.hostname)}" is not a host name`,
      "Use a name, an address or a Host alias from ~/.ssh/config, with no leading dash, spaces or shell characters.",
    );
  }
  if (username !== undefined && UNSAFE_USER.test(username)) {
    refuse(
      `"${printable(username)}" is not a user name`,
      "Use one with no leading dash or shell characters, or set User in ~/.ssh/config.",
    );
  }
  const options: string[] = [];
  if (username !== undefined) options.push("-l", username);
  if (host.port !== undefined) options.push("-p", String(host.port));
  if (host.identityFile !== undefined) options.push("-i", host.identityFile);
  return { options: [...options, ...expand(host.sshOptions)], destination };
}

function expand(sshOptions: string[]): string[] {
  const args: string[] = [];
  let isValue = false;
  for (const option of sshOptions) {
    if (isValue || /^-[^-]/.test(option)) args.push(option);
    else if (/^[A-Za-z0-9]+[=\s]/.test(option)) args.push("-o", option);
    else refuseOption(option, "is neither an ssh flag nor Key=Value");
    isValue = !isValue && WANTS_VALUE.test(option);
  }
  if (isValue) refuseOption(args[args.length - 1], "needs a value");
  return args;
}

function refuseOption(option: string, fault: string): never {
  refuse(
    `"${printable(option)}" in sshOptions ${fault}`,
    'Write them like ["-J", "jump", "Compression=yes"].',
  );
}

function refuse(message: string, cure: string): never {
  throw new DialError(message, cure, false, Exit.usage);
}

/** The settings that ssh would use, from `ssh -G`, with keys in lower case. */
export type SshSettings = Map<string, string>;

/** Parses the output of `ssh -G`. */
export function parseSettings(text: string): SshSettings {
  return new Map(
    Array.from(text.matchAll(/^(\S+) (.*)$/gm), ([, key, value]) => [
      key,
      value,
    ]),
  );
}

/** Whether ssh reaches the host through another program. */
export function usesProxy(settings: SshSettings): boolean {
  return settings.has("proxyjump") || settings.has("proxycommand");
}

/** Settings meant for interactive logins, with the values that a byte stream needs. */
const PLAIN_SESSION = {
  RemoteCommand: "none",
  SessionType: "default",
  StdinNull: "no",
  ForkAfterAuthentication: "no",
  PermitLocalCommand: "no",
  ClearAllForwardings: "yes",
};

const FAST_CIPHER = "aes128-gcm@openssh.com";
/** OpenSSH's own lists, before and since 10.0. Any other is somebody's choice. */
const STOCK_CIPHERS = [
  "chacha20-poly1305,aes128-ctr,aes192-ctr,aes256-ctr,aes128-gcm,aes256-gcm",
  "chacha20-poly1305,aes128-gcm,aes256-gcm,aes128-ctr,aes192-ctr,aes256-ctr",
];

/** Has ssh say when the server has answered and when it has let us in. Since OpenSSH 8.5. */
const TRACED =
  "kex.c:kex_exchange_identification():*,sshconnect2.c:ssh_userauth2():*";

export function canTrace(settings: SshSettings): boolean {
  return settings.has("logverbose");
}

/** How one login differs from the next. */
export interface LoginPlan {
  /** Whether this login is its own ControlMaster, rather than a guest of the user's. */
  ownMaster: boolean;
  /** Whether anybody could answer a prompt. */
  canPrompt: boolean;
}

/** The `Key=Value` options for a login. They never touch host-key checks, or a timeout that is set. */
export function loginOptions(settings: SshSettings, plan: LoginPlan): string[] {
  // An older ssh refuses keys that it does not know, and does not list them.
  const options = Object.entries(PLAIN_SESSION)
    .filter(([key, value]) =>
      (settings.get(key.toLowerCase()) ?? value) !== value
    )
    .map(([key, value]) => `${key}=${value}`);
  if (/^(SILENT|QUIET|FATAL|ERROR)$/.test(settings.get("loglevel") ?? "")) {
    options.push("LogLevel=INFO");
  }
  if (canTrace(settings)) options.push(`LogVerbose=${TRACED}`);
  // Otherwise ssh would try empty passwords, which count against the user.
  if (!plan.canPrompt) options.push("BatchMode=yes");
  if (!plan.ownMaster) return [...options, "ControlMaster=auto"];

  options.push("ControlMaster=yes", "ControlPersist=no", "ForwardX11=no");
  const ciphers = settings.get("ciphers") ?? "";
  if (STOCK_CIPHERS.includes(ciphers.replaceAll("@openssh.com", ""))) {
    const others = ciphers.split(",").filter((name) => name !== FAST_CIPHER);
    options.push(`Ciphers=${[FAST_CIPHER, ...others].join(",")}`);
  }
  // Three of these also bound each step of the login, such as waiting for a sign-in in a browser.
  if (settings.get("serveraliveinterval") === "0") {
    options.push("ServerAliveInterval=40");
  }
  return options;
}
