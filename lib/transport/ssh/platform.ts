import { printable } from "../../system/printable.ts";
import { DialError } from "./dial_error.ts";
import type { Reply } from "./session.ts";

const OLDEST_GLIBC_MINOR = 27;
const CPUS = new Map([
  ["x86_64", "x64"],
  ["amd64", "x64"],
  ["aarch64", "arm64"],
  ["arm64", "arm64"],
]);

/** The platform's name, such as "linux-x64", from a remote's replies. Throws a DialError if there is no build for it. */
export function platformOf(replies: Reply[], host: string): string {
  const said = (word: string): string =>
    replies.findLast((reply) => reply.word === word)?.text.trim() ?? "";
  const system = said("system");
  const machine = said("machine");
  const refuse = (detail: string): never => {
    const name = printable(`${system} ${machine}`.slice(0, 80));
    throw new DialError(
      `${host} runs ${name}${detail}, a platform that sicksync has no executable for`,
      `Use a remote with macOS, or Linux with glibc 2.${OLDEST_GLIBC_MINOR} or later, on x64 or arm64.`,
      false,
    );
  };

  const cpu = CPUS.get(machine) ?? refuse("");
  if (system === "Darwin") return `darwin-${cpu}`;
  if (system !== "Linux") refuse("");
  if (/musl/i.test(said("ldd"))) refuse(" with musl libc");
  if (said("bits") === "32") refuse(" with a 32-bit system");
  const glibc = /^glibc 2\.(\d+)/.exec(said("libc")) ??
    /libc.* 2\.(\d+)$/i.exec(said("ldd"));
  if (glibc && Number(glibc[1]) < OLDEST_GLIBC_MINOR) {
    refuse(` with glibc 2.${glibc[1]}`);
  }
  return `linux-${cpu}`;
}
