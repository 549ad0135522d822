import { Buffer } from "node:buffer";
import { dirname, join } from "node:path";
import { BUILD_ID, executablePath, VERSION } from "../system/build_info.ts";
import { isMissing } from "../system/errors.ts";
import { stateFolder } from "../system/state_folder.ts";
import {
  ALL_PLATFORMS,
  buildMark,
  executableName,
  isPlatform,
} from "./platforms.ts";

const CHUNK_BYTES = 256 * 1024;

/** A packed executable has its mark in the first chunk; a native one, after the runtime. */
function holdsMark(path: string, mark: string): boolean {
  try {
    using file = Deno.openSync(path);
    const window = Buffer.alloc(mark.length + CHUNK_BYTES);
    while (true) {
      const count = file.readSync(window.subarray(mark.length));
      if (count === null) return false;
      if (window.subarray(0, mark.length + count).includes(mark)) return true;
      window.copyWithin(0, count, count + mark.length);
    }
  } catch (error) {
    if (isMissing(error)) return false;
    throw error;
  }
}

function storedPath(platform: string): string {
  return join(stateFolder(), "executables", executableName(platform));
}

/**
 * The file of this build to upload to a remote of the given platform: the running executable,
 * `sicksync-<platform>` beside it, or the same under `~/.sicksync/executables/`.
 * A file of another build or platform is passed over, whatever its name.
 */
export function executableFor(platform: string): string | null {
  const own = executablePath();
  const nearby = own ? [join(dirname(own), executableName(platform)), own] : [];
  const mark = buildMark(BUILD_ID, platform);
  return [...nearby, storedPath(platform)]
    .find((path) => holdsMark(path, mark)) ?? null;
}

/** What to tell a user for whose remote `executableFor` found nothing. */
export function missingExecutableCure(platform: string): string {
  if (!isPlatform(platform)) {
    return `sicksync runs on ${ALL_PLATFORMS.join(", ")}; Linux needs glibc.`;
  }
  return `Put ${
    executableName(platform)
  } of version ${VERSION}, build ${BUILD_ID}, ` +
    `beside sicksync or at ${storedPath(platform)}. ` +
    `It is in the release, and ./compile.sh --target ${platform} builds it.`;
}
