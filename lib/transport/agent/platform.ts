import { GLIBC_PLATFORMS } from "../../install/glibc.ts";
import { printable } from "../../system/printable.ts";
import { InstallError } from "../dial_error.ts";
import { type Reply, textsOf } from "./session.ts";

const OLDEST_GLIBC_MINOR = 27;
const CPUS = new Map<string, "x64" | "arm64">([
  ["x86_64", "x64"],
  ["amd64", "x64"],
  ["aarch64", "arm64"],
  ["arm64", "arm64"],
]);

export interface RemotePlatform {
  /** Such as "linux-x64". */
  name: string;
  /** What it has in place of a glibc that the runtime can use, if that is so. */
  unfitLibrary: string | null;
}

/** From a remote's replies. Throws a DialError if there is no build for it. */
export function platformOf(replies: Reply[], host: string): RemotePlatform {
  const said = (word: string): string =>
    textsOf(replies, word).at(-1)?.trim() ?? "";
  const system = said("system");
  const machine = said("machine");
  const refuse = (detail: string): never => {
    const name = printable(`${system} ${machine}`.slice(0, 80));
    throw new InstallError(
      `${host} runs ${name}${detail}, a platform that sicksync has no executable for`,
      "Use a remote with macOS or 64-bit Linux, on x64 or arm64.",
      false,
    );
  };

  const cpu = CPUS.get(machine) ?? refuse("");
  if (system === "Darwin") return { name: `darwin-${cpu}`, unfitLibrary: null };
  if (system !== "Linux") refuse("");
  if (said("bits") === "32") refuse(" with a 32-bit system");
  const name = `linux-${cpu}` as const;
  if (/musl/i.test(said("ldd"))) return { name, unfitLibrary: "musl libc" };
  const glibc = /^glibc 2\.(\d+)/.exec(said("libc")) ??
    /libc.* 2\.(\d+)$/i.exec(said("ldd"));
  if (glibc) {
    const isOld = Number(glibc[1]) < OLDEST_GLIBC_MINOR;
    return { name, unfitLibrary: isOld ? `glibc 2.${glibc[1]}` : null };
  }
  const hasLoader = textsOf(replies, "loader").includes(
    GLIBC_PLATFORMS[name].loader,
  );
  return { name, unfitLibrary: hasLoader ? null : "no glibc" };
}
