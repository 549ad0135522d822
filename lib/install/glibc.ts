/** The part of glibc that the runtime needs, for remotes that have musl, an old glibc, or no C library at all. */
import { dirname, join } from "node:path";
import { PLATFORM } from "../system/build_info.ts";
import { statOf } from "../tree/stat.ts";
import { companionFolders } from "./executables.ts";

const LIBRARIES = [
  "libc.so.6",
  "libdl.so.2",
  "libgcc_s.so.1",
  "libm.so.6",
  "libpthread.so.0",
  "librt.so.1",
];

export const GLIBC_PLATFORMS = {
  "linux-x64": {
    loader: "ld-linux-x86-64.so.2",
    triple: "x86_64-linux-gnu",
    debian: "amd64",
  },
  "linux-arm64": {
    loader: "ld-linux-aarch64.so.1",
    triple: "aarch64-linux-gnu",
    debian: "arm64",
  },
} as const;
export type GlibcPlatform = keyof typeof GLIBC_PLATFORMS;

export function takesGlibc(platform: string): platform is GlibcPlatform {
  return Object.hasOwn(GLIBC_PLATFORMS, platform);
}

/** The files' names, with the loader first. */
function glibcNames(platform: GlibcPlatform): string[] {
  return [GLIBC_PLATFORMS[platform].loader, ...LIBRARIES];
}

/** Their paths in that order, if some folders hold them all. */
export function glibcIn(
  folders: string[],
  platform: GlibcPlatform,
): string[] | null {
  const paths = glibcNames(platform).map((name) =>
    folders.map((folder) => join(folder, name))
      .find((path) => statOf(path, true)?.kind === "file")
  );
  return paths.every((path) => path !== undefined) ? paths : null;
}

/** Where this process has loaded its own libraries from. */
function ownLibraryFolders(): string[] {
  const maps = Deno.readTextFileSync("/proc/self/maps");
  return Array.from(
    maps.matchAll(/ (\/.*\.so[.\d]*)$/gm),
    ([, path]) => dirname(path),
  );
}

/** Those of a release, else this machine's own, else those that Debian has for cross-compiling. */
export function glibcFor(platform: GlibcPlatform): string[] | null {
  const sets = [
    ...companionFolders().map((folder) => [join(folder, `glibc-${platform}`)]),
    platform === PLATFORM ? ownLibraryFolders() : [],
    [`/usr/${GLIBC_PLATFORMS[platform].triple}/lib`],
  ];
  return sets.values().map((folders) => glibcIn(folders, platform))
    .find((paths) => paths !== null) ?? null;
}

export function missingGlibcCure(platform: GlibcPlatform): string {
  const { debian } = GLIBC_PLATFORMS[platform];
  return `Put the folder glibc-${platform} of a release archive in ${
    companionFolders().join(" or ")
  }. ` +
    `On Debian and Ubuntu, libc6-${debian}-cross and libgcc-s1-${debian}-cross will do too.`;
}
