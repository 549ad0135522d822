import { createHash } from "node:crypto";
import { dirname } from "node:path";
import { UserError } from "../system/errors.ts";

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

/** Runs a tool and returns its output. Its failure is a UserError with the first line that names an error. */
export async function runTool(
  tool: string,
  options: Deno.CommandOptions,
  cure: string,
): Promise<Uint8Array> {
  const env = { NO_COLOR: "1", ...options.env };
  const result = await new Deno.Command(tool, { ...options, env }).output();
  if (result.success) return result.stdout;
  const lines = new TextDecoder().decode(result.stderr).trim().split("\n");
  const why =
    lines.find((line) => /error sending|notarget|network/.test(line)) ??
      lines.find((line) => /error/i.test(line)) ?? lines[0];
  throw new UserError(
    why.trim() || `${tool} exited with ${result.code}`,
    cure,
    1,
  );
}
