import { userArguments } from "../transport/ssh/arguments.ts";
import type { SshHost } from "../transport/ssh/host.ts";
import { UserError } from "../system/errors.ts";
import { checkPath, resolveLocal } from "./locations.ts";
import type { DestinationConfig } from "./project_config.ts";

/** A destination as the user wrote it. */
export interface Address {
  /** Absent for a local folder. */
  hostname?: string;
  username?: string;
  path: string;
}

/** Whether an argument names a host: it has a colon, and no slash before that. */
export function isRemoteArgument(argument: string): boolean {
  return /^[^/]*:/.test(argument);
}

/** Splits `[user@]host:path`, `[user@][ipv6]:path` or a local path. Throws UserError. */
export function parseAddress(argument: string): Address {
  if (!isRemoteArgument(argument)) return { path: argument };
  const refuse = (fault: string, cure: string): UserError =>
    new UserError(`"${argument}" ${fault}`, cure);
  const [, login, path] = /^((?:[^:]*@)?\[[^\]/]*\]):(.*)$/s.exec(argument) ??
    /^([^:]*):(.*)$/s.exec(argument) ?? [];
  if (/^[a-z+]+$/.test(login) && path.startsWith("//")) {
    throw refuse("is a URL", "Write [user@]host:path.");
  }
  const bareIpv6 = /(^|@)[\da-f]{0,4}$/i.test(login) &&
    /^([\da-f]{0,4}:){2}/i.test(path);
  if (bareIpv6 || path.startsWith(":") || /\[[^\]]*$/.test(login)) {
    throw refuse(
      "is not of the form [user@]host:path",
      "Use one colon, and put an IPv6 address in brackets: [::1]:path.",
    );
  }
  const { hostname, username } = splitLogin(login);
  if (hostname === "") {
    throw refuse("names no host", "Write host:path, or ./path for a folder.");
  }
  if (path === "") {
    throw refuse("names no folder", `Add one, such as ${login}:work/project.`);
  }
  if (/^\d+:/.test(path)) {
    throw refuse(
      "seems to hold a port",
      'Set the port in ~/.ssh/config, or as "port" in the project\'s configuration.',
    );
  }
  return { hostname, username, path };
}

/** Splits `[user@]host`, and takes an IPv6 address out of its brackets. */
function splitLogin(login: string): { hostname: string; username?: string } {
  const at = login.lastIndexOf("@");
  const hostname = login.slice(at + 1).replace(/^\[(.*)\]$/, "$1");
  return at < 0 ? { hostname } : { hostname, username: login.slice(0, at) };
}

/** A local folder, which may be given relative to `base`. */
export function localDestination(
  base: string,
  path: string,
): DestinationConfig {
  const absolute = resolveLocal(base, path);
  return { target: absolute, host: null, path: absolute };
}

/** A folder on a host, whose name may carry the user's. Throws UserError for what ssh could misread. */
export function remoteDestination(
  given: SshHost,
  givenPath: string,
): DestinationConfig {
  const login = splitLogin(given.hostname);
  const { hostname } = login;
  const username = given.username ?? login.username;
  if (hostname.split(":").length === 2) {
    throw new UserError(
      `"${hostname}" is not a host name`,
      "Give the port and the folder in their own settings.",
    );
  }
  const host = { ...given, hostname, username };
  userArguments(host);
  checkPath(givenPath);
  const path = givenPath.replace(/\/+/g, "/").replace(/(?<=.)\/$/s, "");
  const shownHost = hostname.includes(":") ? `[${hostname}]` : hostname;
  const shownUser = username === undefined ? "" : `${username}@`;
  return { target: `${shownUser}${shownHost}:${path}`, host, path };
}

/** The destination that an argument names. Throws UserError. */
export function parseDestination(
  argument: string,
  cwd: string,
): DestinationConfig {
  const { hostname, username, path } = parseAddress(argument);
  return hostname === undefined
    ? localDestination(cwd, path)
    : remoteDestination({ hostname, username, sshOptions: [] }, path);
}

/**
 * Adds a destination to a project's list under a target of its own: hosts that differ only in
 * their port or options, as containers and tunnels do, would otherwise look the same.
 */
export function addDestination(
  list: DestinationConfig[],
  added: DestinationConfig,
): void {
  const identity = ({ host, path }: DestinationConfig): string =>
    JSON.stringify([host, path.replace(/^[~.]\//, "")]);
  if (list.some((other) => identity(other) === identity(added))) {
    throw new UserError(`${added.target} is named twice`, "Remove one.");
  }
  const target = [added.target]
    .concat(added.host?.port ? `${added.target} (port ${added.host.port})` : [])
    .find((target) => list.every((other) => other.target !== target));
  list.push({
    ...added,
    target: target ?? `${added.target} (${list.length + 1})`,
  });
}
