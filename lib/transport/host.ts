import { stderr } from "../system/output.ts";
import { printable } from "../system/printable.ts";

/** How to reach a remote. What is left out is up to the user's ssh configuration. */
export interface Host {
  /** Absent when `via` runs on this machine. */
  hostname?: string;
  username?: string;
  port?: number;
  identityFile?: string;
  /** Extra arguments for ssh, or bare `Key=Value` options. */
  sshOptions: string[];
  /** The remote's state folder, in place of `~/.sicksync`. */
  agentDirectory?: string;
  /** A command that runs its further arguments with stdin and stdout joined, on `hostname` if there is one. */
  via?: string[];
}

export type SshHost = Host & { hostname: string };

export function usesSsh(host: Host): host is SshHost {
  return host.hostname !== undefined;
}

/** Equal for hosts that are reached in the same way. */
export function hostKey(host: Host): string {
  const {
    hostname,
    username,
    port,
    identityFile,
    sshOptions,
    agentDirectory,
    via,
  } = host;
  return JSON.stringify([
    hostname,
    username,
    port,
    identityFile,
    sshOptions,
    agentDirectory,
    via,
  ]);
}

/** What `via` leads to: its last word that is no flag, such as a container, a user or `sudo` itself. */
export function viaName(via: string[]): string {
  const word = via.findLast((word) => !word.startsWith("-")) ?? via[0];
  return word.split("/").findLast(Boolean) ?? word;
}

/** The short name of a remote, for messages and for the actions' environment. */
export function hostName({ hostname, via }: Host): string {
  return [hostname, via && viaName(via)].filter(Boolean).join("/");
}

/** For a command that has no view to show a login's notices in. */
export function noticeOnStderr(host: Host): (message: string) => void {
  return (message) => stderr.line(`${printable(hostName(host))}: ${message}`);
}
