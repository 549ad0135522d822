import { printable } from "../../system/printable.ts";
import { type SshSettings, usesProxy } from "./arguments.ts";
import type { Progress } from "./progress.ts";
import { DialError, lastWords } from "../dial_error.ts";

/** What is known about a login, besides what ssh printed. */
export interface LoginFacts {
  /** As the user named it. */
  host: string;
  settings: SshSettings;
  canPrompt: boolean;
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
      : " sicksync has no terminal, as in the background, to ask for a password or passphrase: load the key into an agent with `ssh-add`.";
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

/** Likely causes of a login that has neither failed nor got through. `stage` is null if ssh is too old to tell. */
export function diagnoseSilence(
  host: string,
  settings: SshSettings,
  stage: Progress["stage"] | null,
  milliseconds: number,
): DialError {
  const after = `after ${Math.floor(milliseconds / 1000)} seconds`;
  const trial = `Try \`echo uname | ssh -v ${host} /bin/sh\`.`;
  if (stage === "admitted") {
    return new DialError(
      `${host} accepted the login but has not run /bin/sh ${after}`,
      `A start-up file there may be reading input or starting another shell, a forced command may be in the way, or the home folder may hang. ${trial}`,
      true,
    );
  }
  if (stage === "calling") {
    return new DialError(
      `Cannot reach ${host} (no answer ${after})`,
      usesProxy(settings)
        ? `Its proxy or jump host may be waiting for a sign-in, or may not get through. ${trial}`
        : `Check the network or VPN, that it is up, and that no firewall drops port ${
          settings.get("port") ?? 22
        }.`,
      true,
    );
  }
  return new DialError(
    `The login to ${host} has not finished ${after}`,
    `It may be waiting for a sign-in, a second factor or a touch of your key. ${trial}`,
    true,
  );
}
