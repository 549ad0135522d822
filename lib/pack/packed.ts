import { Buffer } from "node:buffer";
import { join } from "node:path";
import { PARKED_PREFIX, RUNTIME_VARIABLES } from "../system/launch.ts";
import { buildMark, type Platform } from "../install/platforms.ts";
import { RUNTIME_FLAGS } from "./runtime_flags.ts";
import { compressedRuntime, gzip } from "./runtimes.ts";
import type { Workspace } from "./workspace.ts";

/** The header is padded to this size, so that it can name the offsets of what follows. */
const HEADER_BYTES = 4096;

function fillIn(
  root: string,
  name: string,
  values: Record<string, string>,
): string {
  return Deno.readTextFileSync(join(root, "lib/pack", name))
    .replace(/@([A-Z_]+)@/g, (_, key: string) => values[key]);
}

/** The whole program as one module, for every platform and form. */
export interface Bundle {
  code: string;
  buildId: string;
}

/** The script that starts the unpacked runtime. */
export function startScript(root: string): string {
  return fillIn(root, "start.sh", {
    RUNTIME_VARIABLES: RUNTIME_VARIABLES.join(" "),
    RUNTIME_FLAGS: RUNTIME_FLAGS.join(" "),
    PARKED_PREFIX,
  });
}

/** The packed executable: a POSIX sh header, then the start script, bundle and runtime, each gzipped. */
export async function buildPacked(
  workspace: Workspace,
  bundle: Bundle,
  platform: Platform,
): Promise<Uint8Array> {
  const parts = {
    START: gzip(startScript(workspace.root)),
    BUNDLE: gzip(bundle.code),
    RUNTIME: await compressedRuntime(workspace, platform),
  };
  const values: Record<string, string> = {
    MARK: buildMark(bundle.buildId, platform),
    BUILD_ID: bundle.buildId,
    PLATFORM: platform,
  };
  let offset = HEADER_BYTES;
  for (const [name, part] of Object.entries(parts)) {
    // As `tail -c +N` counts, from 1.
    values[name] = `${offset + 1} ${part.length}`;
    offset += part.length;
  }
  const header = Buffer.from(fillIn(workspace.root, "header.sh", values));
  const padding = Buffer.alloc(HEADER_BYTES - header.length, "\n");
  return Buffer.concat([header, padding, ...Object.values(parts)]);
}
