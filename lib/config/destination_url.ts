/** Destinations that are written as URLs. Nothing in them is percent-decoded. */
import { UserError } from "../system/errors.ts";

export interface UrlAddress {
  /** For `ssh://`: `[user@]host`. */
  login?: string;
  port?: number;
  /** For a container: the command that enters it, and the URL up to the path. */
  container?: { via: string[]; name: string };
  path: string;
}

const FORMS = new Map([
  ["ssh", "ssh://[user@]host[:port]/path"],
  ["docker", "docker://[user@]container/path"],
  ["podman", "podman://[user@]container/path"],
  ["k8s", "k8s://namespace/pod[:container]/path"],
]);
/** No name begins with a dash, so none can pass for a flag. */
const CONTAINER = /^(?:(\w[\w.:-]*)@)?(\w[\w.-]*)(\/.*|$)/s;
const POD = /^(\w[\w.-]*)\/(\w[\w.-]*)(?::(\w[\w.-]*))?(\/.*|$)/s;
const LOGIN = /^((?:[^/]*@)?(?:\[[^\]/]+\]|[^:/@]+))(?::(\d{1,5}))?(\/.*|$)/s;

/** Null unless the text is the URL of a folder in a container. Throws UserError. */
export function containerIn(text: string): UrlAddress | null {
  return /^(docker|podman|k8s):/.test(text) ? parseUrl(text) : null;
}

/** Null for what is not a URL. Throws UserError. */
export function parseUrl(text: string): UrlAddress | null {
  if (!/^[a-z][a-z\d+]*:\/\//.test(text)) return null;
  const scheme = text.slice(0, text.indexOf(":"));
  const form = FORMS.get(scheme);
  // A host, as in dev1://srv.
  if (!form && /\d/.test(scheme)) return null;
  if (!form) {
    throw new UserError(
      `"${text}" is a URL of a kind that sicksync does not know`,
      `Write [user@]host:path, or one of ${[...FORMS.values()].join(", ")}.`,
    );
  }
  const address = addressOf(scheme, text.slice(scheme.length + "://".length));
  if (!address) {
    throw new UserError(
      `"${text}" is not of the form ${form}`,
      "Mend it, and leave no colon before the path.",
    );
  }
  if (address.path === "") {
    throw new UserError(
      `"${text}" names no folder`,
      `Add one, such as ${text}/app.`,
    );
  }
  return { ...address, path: address.path.replace(/^\/(?=~(\/|$))/, "") };
}

function addressOf(scheme: string, rest: string): UrlAddress | null {
  const match = (scheme === "ssh" ? LOGIN : scheme === "k8s" ? POD : CONTAINER)
    .exec(rest);
  if (!match) return null;
  const path = match[match.length - 1];
  if (scheme === "ssh") {
    const port = match[2] === undefined ? undefined : Number(match[2]);
    return port === 0 || (port ?? 0) > 65535
      ? null
      : { login: match[1], port, path };
  }
  const name = `${scheme}://${rest.slice(0, rest.length - path.length)}`;
  if (scheme === "k8s") {
    const [, namespace, pod, container] = match;
    const via = [
      "kubectl",
      "exec",
      "-i",
      "-n",
      namespace,
      ...container ? ["-c", container] : [],
      pod,
      "--",
    ];
    return { container: { via, name }, path };
  }
  const [, user, container] = match;
  const via = [
    ...[scheme, "exec", "-i"],
    // Podman looks for Ctrl-P, Ctrl-Q in the input even when there is no terminal.
    ...scheme === "podman" ? ["--detach-keys="] : [],
    ...user ? ["--user", user] : [],
    container,
  ];
  return { container: { via, name }, path };
}
