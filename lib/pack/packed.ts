import { Buffer } from "node:buffer";
import { join } from "node:path";
import { PARKED_PREFIX, RUNTIME_VARIABLES } from "../system/launch.ts";
import { buildMark, type Platform } from "../install/platforms.ts";
import { RUNTIME_FLAGS } from "./runtime_flags.ts";
import {
  HEADER_BYTES,
  type Layout,
  type Part,
  runtimeName,
} from "../install/packed_layout.ts";
import { compress, type Compressed, compressedRuntime } from "./runtimes.ts";
import type { Workspace } from "./workspace.ts";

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
  /** The folders of the npm packages in it. */
  packages: string[];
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
  const pieces: Uint8Array[] = [];
  let end = HEADER_BYTES;
  const values: Record<string, string> = {
    MARK: buildMark(bundle.buildId, platform),
    BUILD_ID: bundle.buildId,
    PLATFORM: platform,
  };
  const add = (name: string, { data, ...facts }: Compressed): Part => {
    const at = end;
    pieces.push(data);
    end += data.length;
    // As `tail -c +N` counts, from 1.
    values[name] = `${at + 1} ${data.length}`;
    return { at, ...facts };
  };
  const layout: Layout = {
    version: 1,
    start: add("START", compress(Buffer.from(startScript(workspace.root)))),
    bundle: add("BUNDLE", compress(Buffer.from(bundle.code))),
    runtime: add("RUNTIME", await compressedRuntime(workspace, platform)),
  };
  values.LAYOUT = JSON.stringify(layout);
  values.RUNTIME_NAME = runtimeName(layout.runtime);
  values.RUNTIME_BYTES = String(layout.runtime.bytes);
  const header = Buffer.from(fillIn(workspace.root, "header.sh", values));
  const padding = Buffer.alloc(HEADER_BYTES - header.length, "\n");
  return Buffer.concat([header, padding, ...pieces]);
}
