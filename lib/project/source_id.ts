import { resolveLinks } from "../tree/resolve_links.ts";
import { keyOf } from "../store/root.ts";
import { errorCode } from "../system/errors.ts";
import { privateFolder, stateFolder } from "../system/state_folder.ts";
import { identityOf, stampOfText } from "../tree/stamp.ts";
import { Mounts } from "../tree/mounts.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import type { Args } from "../wire/methods.ts";

/** How receivers know a source, given its resolved path. A laptop's host name changes, so that is only for people. */
export function describeSource(
  path: string,
  stat: Stat | null,
): Args<"open">["source"] {
  const user = Deno.env.get("USER") ?? Deno.env.get("LOGNAME");
  return {
    id: `${machineId()}:${path}`,
    name: `${user ? `${user}@` : ""}${Deno.hostname()}:${path}`,
    path,
    identity: stat ? identityOf(stat) : 0,
    address: stat && new Mounts().addressOf(path),
  };
}

/** Kept as a symlink's target, which comes into being whole or not at all when first runs race. */
function machineId(): string {
  const path = `${privateFolder(stateFolder())}/id`;
  try {
    if (!statOf(path)) Deno.symlinkSync(`v1-${crypto.randomUUID()}`, path);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
  return Deno.readLinkSync(path);
}

/** The folder for all that is stored here about pulling into a source, given its resolved path. */
export function pullFolder(source: string): string {
  return `${stateFolder()}/pulls/${keyOf(source)}`;
}

function markOf(source: string): string {
  return `${stateFolder()}/sources/v1-${stampOfText(source).toString(36)}`;
}

/** Notes that a folder was there, so that its absence can later be told from a typing error. */
export function rememberSource(source: string): void {
  if (isRemembered(source)) return;
  privateFolder(stateFolder(), "sources");
  Deno.writeTextFileSync(markOf(source), `${resolveLinks(source)}\n`, {
    mode: 0o600,
  });
}

export function isRemembered(source: string): boolean {
  return statOf(markOf(source)) !== null;
}
