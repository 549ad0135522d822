import { createHash } from "node:crypto";
import { dirname } from "node:path";
import { Exit, UserError } from "../system/errors.ts";

/** The exit code of a build that was asked for correctly and failed. */
export const BUILD_FAILED = Exit.unsynced;

/** The folders of one run of the build. */
export interface Workspace {
  /** The source tree. */
  root: string;
  /** Keeps fetched and compressed runtimes between runs. */
  cache: string;
  /** Removed when the run ends. */
  scratch: string;
}

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

/** Writes by a rename, so that a running executable or a hard link to the old file is left alone. */
export function replaceFile(
  path: string,
  data: Uint8Array,
  mode: number,
): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  const partial = `${path}.${Deno.pid}.partial`;
  Deno.writeFileSync(partial, data, { mode });
  Deno.renameSync(partial, path);
}

/** The line of a tool's complaint that says most: the cause that Deno lists, or the first error. */
function gistOf(stderr: Uint8Array): string {
  const text = new TextDecoder().decode(stderr).trim();
  const gist = /error sending request for url \S*[^:\s]/.exec(text) ??
    /^(E: .*|.*error(?! code).*)/im.exec(text);
  return gist?.[0] ?? text.split("\n")[0];
}

/** Runs a tool and returns its output. Its failure is a UserError of one line. */
export async function runTool(
  tool: string,
  options: Deno.CommandOptions,
  cure: string,
): Promise<Uint8Array> {
  const env = { NO_COLOR: "1", ...options.env };
  const result = await new Deno.Command(tool, { ...options, env }).output();
  if (result.success) return result.stdout;
  const why = gistOf(result.stderr) || `${tool} exited with ${result.code}`;
  throw new UserError(why, cure, BUILD_FAILED);
}
