/** Each platform that can be built, with the npm package of its runtime and its `deno compile` target. */
export const PLATFORMS = {
  "linux-x64": {
    runtime: "@deno/linux-x64-glibc",
    triple: "x86_64-unknown-linux-gnu",
  },
  "linux-arm64": {
    runtime: "@deno/linux-arm64-glibc",
    triple: "aarch64-unknown-linux-gnu",
  },
  "darwin-arm64": {
    runtime: "@deno/darwin-arm64",
    triple: "aarch64-apple-darwin",
  },
  "darwin-x64": { runtime: "@deno/darwin-x64", triple: "x86_64-apple-darwin" },
} as const;

export type Platform = keyof typeof PLATFORMS;

export const ALL_PLATFORMS: Platform[] = Object.keys(PLATFORMS).filter(
  isPlatform,
);

/** The platforms whose executables go along with every other, since most remotes run one of them. */
export const SERVER_PLATFORMS: Platform[] = ["linux-x64", "linux-arm64"];

export function isPlatform(name: string): name is Platform {
  return Object.hasOwn(PLATFORMS, name);
}

/** What a platform's executable is called when it lies beside another. */
export function executableName(platform: string): string {
  return `sicksync-${platform}`;
}

/** What the packed form is called where a native one has that name. */
export function packedName(platform: string): string {
  return `${executableName(platform)}.packed`;
}

/** The text by which an executable of either form is recognised without running it. */
export function buildMark(buildId: string, platform: string): string {
  return `sicksync-build:${buildId}:${platform};`;
}
