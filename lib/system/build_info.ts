import { basename, join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { isMissing } from "./errors.ts";
import { type Launch, takeLaunch } from "./launch.ts";

/** Declared in the first line of a bundle. */
declare const BUNDLED_BUILD_ID: string | undefined;

export const VERSION: string = manifest.version;

/** A hash of the bundle and the runtime's version, the same for every platform and form; `source` when not built. */
export const BUILD_ID: string = typeof BUNDLED_BUILD_ID === "string"
  ? BUNDLED_BUILD_ID
  : "source";

/** Where this process runs: `linux-x64`, `linux-arm64`, `darwin-x64` or `darwin-arm64`. */
export const PLATFORM: string = `${Deno.build.os}-${
  Deno.build.arch === "aarch64" ? "arm64" : "x64"
}`;

/** Null unless this is a packed executable. */
export const LAUNCH: Launch | null = takeLaunch();

/** The runtime's own file. Linux adds a remark to its name once it has been replaced. */
export function runtimePath(): string {
  return Deno.execPath().replace(/ \(deleted\)$/, "");
}

/**
 * The cheapest way to start this program again; append its arguments to `args`.
 * A packed executable starts the same build even after its file has been replaced.
 */
export function selfCommand(): { path: string; args: string[] } {
  if (LAUNCH) {
    const { folder, file } = LAUNCH;
    return {
      path: "/bin/sh",
      args: [join(folder, "start"), folder, file, "sicksync"],
    };
  }
  if (Deno.build.standalone) return { path: runtimePath(), args: [] };
  const main = new URL("../../main.ts", import.meta.url).href;
  return { path: Deno.execPath(), args: ["run", "--allow-all", main] };
}

/** The single file that the user ran, with links resolved. Null from source, or once the file is gone. */
export function executablePath(): string | null {
  if (!LAUNCH && !Deno.build.standalone) return null;
  try {
    return Deno.realPathSync(LAUNCH?.file ?? runtimePath());
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
}

/** The base name that the program was called by, such as `clsync` for a link of that name. */
export function invokedAs(): string {
  if (LAUNCH) return LAUNCH.name;
  return Deno.build.standalone ? basename(process.argv0) : "sicksync";
}
