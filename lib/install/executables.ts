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
  packedName,
} from "./platforms.ts";
import { type Layout, readLayout } from "./packed_layout.ts";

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

function storedFolder(): string {
  return join(stateFolder(), "executables");
}

/** Where the files for remotes may lie: beside the running executable, or in `~/.sicksync/executables/`. */
export function companionFolders(): string[] {
  const own = executablePath();
  return [...own ? [dirname(own)] : [], storedFolder()];
}

export interface Executable {
  path: string;
  /** Null if it is native. */
  layout: Layout | null;
}

/**
 * The file of this build to upload to a remote of the given platform: the running executable, or one among its
 * companions. A packed one is preferred. A file of another build or platform is passed over, whatever its name.
 */
export function executableFor(platform: string): Executable | null {
  const own = executablePath();
  const mark = buildMark(BUILD_ID, platform);
  const names = [packedName(platform), executableName(platform)];
  const paths = companionFolders().flatMap((folder) =>
    names.map((name) => join(folder, name))
  );
  let native: Executable | null = null;
  for (const path of own ? [own, ...paths] : paths) {
    if (!holdsMark(path, mark)) continue;
    const layout = readLayout(path);
    if (layout) return { path, layout };
    native ??= { path, layout };
  }
  return native;
}

/** What to tell a user for whose remote `executableFor` found nothing. */
export function missingExecutableCure(platform: string): string {
  if (!isPlatform(platform)) {
    return `sicksync runs on ${ALL_PLATFORMS.join(", ")}.`;
  }
  return `Put ${
    executableName(platform)
  } of version ${VERSION}, build ${BUILD_ID}, ` +
    `beside sicksync or at ${
      join(storedFolder(), executableName(platform))
    }. ` +
    `It is in the release, and ./compile.sh --packed --target ${platform} builds it.`;
}
