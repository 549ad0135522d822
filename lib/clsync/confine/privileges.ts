import { idOf } from "../accounts.ts";
import { Errno, Failure } from "../failure.ts";
import type { Values } from "../values.ts";
import { Capability, type Credentials, type Identity } from "./credentials.ts";
import { planOf } from "./plan.ts";

const NOBODY = 65534;

/** Whom each process is to run as. */
export interface Privileges {
  watcher: Credentials;
  /** Of the process that starts handlers: the watcher's own, unless there is a launcher. */
  launcher: Credentials;
  /** What that process changes for handlers and hooks. */
  handler: Identity;
}

/** Looks names up, so call it before a chroot. */
export function privilegesOf(values: Values): Privileges {
  const { splits, usesLauncher } = planOf(values);
  const isRoot = Deno.uid() === 0;
  const limited = isRoot && values.has("preserve-capabilities");
  const uid = idOf("user", values.text("uid")) ??
    (limited || (isRoot && splits) ? NOBODY : undefined);
  const gid = idOf("group", values.text("gid")) ??
    (isRoot && uid ? NOBODY : undefined);
  if (uid === 0 && (limited || splits)) {
    throw new Failure(
      splits
        ? "--splitting cannot take root's privileges from root. Give --uid another user, or leave it out."
        : "--preserve-capabilities cannot limit root. Give --uid another user, or use systemd's CapabilityBoundingSet=.",
    );
  }
  const kept = keptCapabilities(values);
  const keepsInheritable = values.asks("inherit-capabilities");
  let watcher: Credentials = { uid, gid, kept, keepsInheritable };
  let launcher = watcher;
  if (usesLauncher) {
    watcher = { ...watcher, kept: kept & Capability.CAP_DAC_READ_SEARCH };
    launcher = {
      ...launcher,
      uid: idOf("user", values.text("privileged-uid")) ??
        (limited ? uid : undefined),
      gid: idOf("group", values.text("privileged-gid")) ??
        (limited ? gid : undefined),
    };
    if (limited && launcher.uid === 0) {
      throw new Failure(
        "--preserve-capabilities cannot limit root. Give --privileged-uid another user, or leave it out.",
      );
    }
  }
  const handler = {
    uid: handlerId(values, "uid", launcher),
    gid: handlerId(values, "gid", launcher),
  };
  return { watcher, launcher, handler };
}

function keptCapabilities(values: Values): number {
  const known = new Map(Object.entries(Capability));
  return values.list("preserve-capabilities").reduce((bits, name) => {
    const bit = known.get(name);
    if (bit) return bits | bit;
    throw new Failure(
      `--preserve-capabilities takes ${
        [...known.keys()].join(", ")
      }, not "${name}".`,
    );
  }, 0);
}

/** By default handlers go back to whoever started us, if the launcher keeps the means. Undefined for no change. */
function handlerId(
  values: Values,
  id: "uid" | "gid",
  launcher: Credentials,
): number | undefined {
  const starter = Deno[id]();
  const asked = idOf(
    id === "uid" ? "user" : "group",
    values.text(`sync-handler-${id}`) || values.text(`privileged-${id}`),
  );
  const wanted = asked ?? starter ?? undefined;
  if (wanted === (launcher[id] ?? starter)) return undefined;
  const capability = id === "uid" ? "CAP_SETUID" : "CAP_SETGID";
  if (
    Deno.uid() === 0 &&
    (!launcher.uid || launcher.kept & Capability[capability])
  ) return wanted;
  if (asked === undefined) return undefined;
  throw new Failure(
    `Handlers cannot be given the ${id} ${asked}. Start as root, and keep ${capability}.`,
    Errno.EPERM,
  );
}
