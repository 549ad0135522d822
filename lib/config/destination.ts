import { userArguments } from "../transport/ssh/arguments.ts";
import { type Host, hostKey, usesSsh, viaName } from "../transport/host.ts";
import { UserError } from "../system/errors.ts";
import { isPathArgument } from "./alias.ts";
import { parseUrl, type UrlAddress } from "./destination_url.ts";
import { checkPath, resolveLocal } from "./locations.ts";
import type { DestinationConfig } from "./project_config.ts";
import type { DestinationSettings } from "./schema.ts";

/** A destination as the user wrote it. */
export interface Address {
  /** Absent for a local folder, and for a container. */
  hostname?: string;
  username?: string;
  port?: number;
  container?: UrlAddress["container"];
  path: string;
}

/** Whether an argument names a host: it has a colon, and no slash before that. */
export function isRemoteArgument(argument: string): boolean {
  return /^[^/]*:/.test(argument);
}

/** Splits `[user@]host:path`, `[user@][ipv6]:path`, a URL or a local path. Throws UserError. */
function parseAddress(argument: string): Address {
  if (!isRemoteArgument(argument)) return { path: argument };
  const url = parseUrl(argument);
  if (url) {
    const { login, ...address } = url;
    return login === undefined ? address : { ...splitLogin(login), ...address };
  }
  const refuse = (fault: string, cure: string): UserError =>
    new UserError(`"${argument}" ${fault}`, cure);
  const [, login, path] = /^((?:[^:]*@)?\[[^\]/]*\]):(.*)$/s.exec(argument) ??
    /^([^:]*):(.*)$/s.exec(argument) ?? [];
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
      'Write ssh://host:port/path, or set the port in ~/.ssh/config or as "port" in the project\'s configuration.',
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

/** A host's name may carry the user's. Throws UserError for what ssh could misread. */
function checkedHost(given: Host): Host {
  if (!usesSsh(given)) return given;
  const login = splitLogin(given.hostname);
  const { hostname } = login;
  if (hostname.split(":").length === 2) {
    throw new UserError(
      `"${hostname}" is not a host name`,
      "Give the port and the folder in their own settings.",
    );
  }
  const host = {
    ...given,
    hostname,
    username: given.username ?? login.username,
  };
  userArguments(host);
  return host;
}

/** A folder on a remote. `url` is how the user wrote a container. Throws UserError. */
export function remoteDestination(
  given: Host,
  givenPath: string,
  url?: string,
): DestinationConfig {
  const host = checkedHost(given);
  const { hostname, username, via } = host;
  checkPath(givenPath);
  const path = givenPath.replace(/\/+/g, "/").replace(/(?<=.)\/$/s, "");
  if (hostname === undefined) {
    const target = url
      ? url + path.replace(/^~/, "/~")
      : `${viaName(via ?? [])}:${path}`;
    return { target, host, path };
  }
  const shownHost = hostname.includes(":") ? `[${hostname}]` : hostname;
  const shownUser = username === undefined ? "" : `${username}@`;
  const shownVia = via ? ` (via ${viaName(via)})` : "";
  return { target: `${shownUser}${shownHost}:${path}${shownVia}`, host, path };
}

/** The destination that an argument names. Throws UserError. */
export function parseDestination(
  argument: string,
  cwd: string,
): DestinationConfig {
  const { hostname, username, port, container, path } = parseAddress(argument);
  if (hostname === undefined && !container) return localDestination(cwd, path);
  const host = {
    hostname,
    username,
    ...port && { port },
    sshOptions: [],
    ...container && { via: container.via },
  };
  return remoteDestination(host, path, container?.name);
}

/** The object that a string in `destinations` stands for. Throws UserError. */
export function destinationSettings(argument: string): DestinationSettings {
  if (!isPathArgument(argument)) {
    throw new UserError(
      `"${argument}" is not a destination`,
      `Write ${argument}:path for a host, or a path with a / for a local folder.`,
    );
  }
  const { hostname, username, port, container, path } = parseAddress(argument);
  return {
    hostname,
    username,
    ...port && { port },
    destinationLocation: container ? argument : path,
  };
}

/** The string that stands for these settings, if one does. */
export function shortForm(
  settings: DestinationSettings,
): string | DestinationSettings {
  const { hostname, username, destinationLocation: path, ...rest } = settings;
  const text = hostname === undefined
    ? path
    : `${username === undefined ? "" : `${username}@`}${hostname}:${path}`;
  const isPlain = Object.values(rest).every((value) => value === undefined) &&
    isPathArgument(text) &&
    (hostname === undefined || /^[\w.@-]+:(?!\/\/)[^:]+$/.test(text));
  return isPlain ? text : settings;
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
    JSON.stringify([host && hostKey(host), path.replace(/^[~.]\//, "")]);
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
