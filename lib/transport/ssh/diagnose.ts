import { printable } from "../../system/printable.ts";
import type { SshSettings } from "./arguments.ts";
import { DialError } from "./dial_error.ts";

const MOST_LINES = 3;
const LONGEST_LINE = 200;
const CHATTER = /^(debug\d:|Warning: Permanently added|\*\* |@@@|$)/;

/** What is known about a login, besides what ssh printed. */
export interface LoginFacts {
  /** As the user named it. */
  host: string;
  settings: SshSettings;
  canPrompt: boolean;
}

/** The last few lines of a program's output, as one short line that is safe to show. */
export function lastWords(output: string): string {
  const lines = output.split("\n").map((line) => line.trim())
    .filter((line) => !CHATTER.test(line)).slice(-MOST_LINES)
    .map((line) => printable(line.slice(0, LONGEST_LINE).replace(/\.$/, "")));
  return lines.join("; ") || "no reason was given";
}

/** Turns the stderr of an ssh that has ended into cause and cure. */
export function diagnoseLogin(stderr: string, facts: LoginFacts): DialError {
  const { host, settings } = facts;
  const port = settings.get("port") ?? "22";
  const user = printable(settings.get("user") ?? "");
  const target = `${port === "22" ? "" : `-p ${port} `}${
    user ? `${user}@` : ""
  }${host}`;
  const line = (pattern: RegExp): string | undefined => {
    const found = stderr.split("\n").findLast((text) => pattern.test(text));
    return found === undefined ? undefined : lastWords(found);
  };

  if (line(/Host key verification failed|host key .* has changed/i)) {
    if (!line(/IDENTIFICATION HAS CHANGED|has changed and|REVOKED HOST KEY/)) {
      return new DialError(
        `The host key of ${host} is not known or was not accepted`,
        `Run \`ssh ${target}\` once, check the fingerprint and accept it.`,
        false,
      );
    }
    const name = printable(
      settings.get("hostkeyalias") ?? settings.get("hostname") ?? host,
    );
    const removal = line(/^\s*ssh-keygen -f .* -R /) ??
      `ssh-keygen -R ${port === "22" ? name : `'[${name}]:${port}'`}`;
    return new DialError(
      `The host key of ${host} has changed, so it may not be the machine you know`,
      `Ask its administrator. If the new key is right, forget the old one in known_hosts with \`${removal}\`.`,
      false,
    );
  }

  const denied = line(/Permission denied \(|Too many authentication failures/);
  if (denied) {
    const keyFault = line(/^Load key |Identity file .* not accessible/);
    const unattended = facts.canPrompt
      ? ""
      : " There is no terminal here to ask for a password or passphrase: load the key into an agent with `ssh-add`.";
    return new DialError(
      `${host} rejected the login (${
        keyFault ? `${keyFault}; ` : ""
      }${denied})`,
      `Check the user name and identityFile, or authorize your key with \`ssh-copy-id ${target}\`.${unattended}`,
      false,
    );
  }

  const mismatch = line(/Unable to negotiate|Bad owner or permissions/);
  if (mismatch) {
    return new DialError(
      `ssh cannot log in to ${host} (${mismatch})`,
      `Mend ~/.ssh/config until \`ssh ${target}\` works.`,
      false,
    );
  }

  const unresolved = line(/Could not resolve host/);
  if (unresolved) {
    return new DialError(
      `Unknown host ${host} (${unresolved})`,
      "Check the spelling and your network or VPN, or give it a HostName in ~/.ssh/config.",
      true,
    );
  }

  const unreachable = line(/connect to host|timed out during banner/);
  if (unreachable) {
    return new DialError(
      `Cannot reach ${host} (${unreachable})`,
      `Check that it is up and that sshd listens on port ${port}.`,
      true,
    );
  }

  return new DialError(
    `The connection to ${host} ended (${lastWords(stderr)})`,
    `Check the network, and that \`ssh ${target}\` works.`,
    true,
  );
}

/** What the bootstrap script says when it cannot install or start the executable. */
export function diagnoseInstall(
  stage: string,
  output: string,
  place: { host: string; agentDirectory: string },
): DialError {
  const where = `${printable(place.agentDirectory)} on ${place.host}`;
  const elsewhere = 'set "agentDirectory" for this destination to';
  if (stage === "full" || /No space left|quota exceeded/i.test(output)) {
    return new DialError(
      `The disk is full: there is no space for sicksync in ${where}`,
      `Free about 200 MB there, or ${elsewhere} a folder on another disk.`,
      true,
    );
  }
  if (stage === "noexec") {
    return new DialError(
      `Programs cannot run from ${where}: its file system is mounted noexec`,
      `Remount it, or ${elsewhere} a folder where they can.`,
      false,
    );
  }
  if (stage === "start" && /running but does not answer/.test(output)) {
    return new DialError(
      `The daemon in ${where} is running but does not answer`,
      "If it has been stopped, resume or end it: `ps` shows it there as `remote --daemon`.",
      true,
    );
  }
  if (stage === "start") {
    return new DialError(
      `The daemon did not start in ${where} (${lastWords(output)})`,
      `Mend that, or ${elsewhere} another folder.`,
      false,
    );
  }
  return new DialError(
    `Cannot write to the agent directory ${where} (${lastWords(output)})`,
    `Make it writable, or ${elsewhere} a folder that is.`,
    false,
  );
}
