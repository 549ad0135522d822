import { resolve } from "node:path";

/**
 * Variables that steer the runtime. A packed executable starts the runtime without the user's
 * values, and parks them under `PARKED_PREFIX` until `takeLaunch` puts them back.
 */
export const RUNTIME_VARIABLES = [
  "DENO_AUDIT_PERMISSIONS",
  "DENO_COMPAT",
  "DENO_COVERAGE_DIR",
  "DENO_DIR",
  "DENO_DISABLE_NODE_SHIM",
  "DENO_NO_UPDATE_CHECK",
  "DENO_V8_FLAGS",
  "NODE_OPTIONS",
  "OTEL_DENO",
] as const;
export const PARKED_PREFIX = "SICKSYNC_PARKED_";

/** How a packed executable was started. */
export interface Launch {
  /** The folder that it is unpacked in. */
  folder: string;
  /** The packed file, as an absolute path. */
  file: string;
  /** The base name that it was called by. */
  name: string;
}

function take(name: string): string | undefined {
  const value = Deno.env.get(name);
  Deno.env.delete(name);
  return value;
}

/**
 * Reads what lib/pack/start.sh handed over, and leaves the environment as the user had it, so that
 * child processes inherit nothing of the packing. Null when the program is not packed.
 */
export function takeLaunch(): Launch | null {
  const file = take("SICKSYNC_LAUNCH_FILE");
  const name = take("SICKSYNC_LAUNCH_NAME");
  const folder = import.meta.dirname;
  if (!file || !name || !folder) return null;
  Deno.env.delete("SICKSYNC_CACHE");
  for (const variable of RUNTIME_VARIABLES) {
    const value = take(PARKED_PREFIX + variable);
    if (value === undefined) Deno.env.delete(variable);
    else Deno.env.set(variable, value);
  }
  return { folder, file: resolve(file), name };
}

/** Another process's environment, without what starting a packed executable added to it. */
export function withoutLaunch(
  given: Record<string, string>,
): Record<string, string> {
  if (!given.SICKSYNC_LAUNCH_FILE) return given;
  const env = { ...given };
  for (
    const name of [
      "SICKSYNC_LAUNCH_FILE",
      "SICKSYNC_LAUNCH_NAME",
      "SICKSYNC_CACHE",
    ]
  ) delete env[name];
  for (const variable of RUNTIME_VARIABLES) {
    const parked = env[PARKED_PREFIX + variable];
    delete env[PARKED_PREFIX + variable];
    if (parked === undefined) delete env[variable];
    else env[variable] = parked;
  }
  return env;
}
