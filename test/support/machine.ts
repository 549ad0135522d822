import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";

export const IS_ROOT = Deno.uid() === 0;
export const IS_LINUX = Deno.build.os === "linux";

/** The account that every test sshd lets in, as in `${ACCOUNT}@dev1:app`. */
export const ACCOUNT = userInfo().username;

/** The user and group id that root's tests drop to. */
export const NOBODY = 65534;

/** The path of a program on PATH or in an sbin folder. */
export function which(name: string): string | undefined {
  return [...(Deno.env.get("PATH") ?? "").split(":"), "/usr/sbin", "/sbin"]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

/** Quotes one word for a POSIX shell. */
export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/** Writes an executable sh script. */
export function writeScript(path: string, body: string): void {
  Deno.writeTextFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
}

/** Some machines forbid namespaces, even to root. */
function canUnshare(...args: string[]): boolean {
  const unshare = which("unshare");
  return unshare !== undefined &&
    new Deno.Command(unshare, { args }).outputSync().success;
}

function isMet(need: string): boolean {
  if (need === "root") return IS_ROOT;
  if (need === "linux") return IS_LINUX;
  if (need === "linux-x64") return IS_LINUX && Deno.build.arch === "x86_64";
  if (need.startsWith("/")) return existsSync(need);
  if (need === "mount namespaces") {
    return IS_ROOT && canUnshare("--mount", "true");
  }
  if (need === "namespaces") {
    return IS_ROOT && canUnshare("--mount", "--net", "--ipc", "--uts", "true");
  }
  if (need === "seccomp") return existsSync("/proc/sys/kernel/seccomp");
  if (need === "user namespaces") {
    return canUnshare(
      "-Ur",
      "sh",
      "-c",
      "echo 999 >/proc/sys/user/max_inotify_watches",
    );
  }
  if (need === "tracing") {
    return which("strace") !== undefined &&
      new Deno.Command("strace", { args: ["true"] }).outputSync().success;
  }
  if (need === "Debian") {
    return existsSync("/etc/os-release") &&
      /^ID=debian$/m.test(Deno.readTextFileSync("/etc/os-release"));
  }
  return which(need) !== undefined;
}

/**
 * `Deno.test` for a test that needs `"root"`, `"linux"`, `"linux-x64"`, `"Debian"`, `"mount namespaces"`,
 * `"user namespaces"`, `"namespaces"` of the other kinds, `"seccomp"`, `"tracing"`, programs by name, or files by
 * absolute path. Where one is missing the test is skipped, with the reason in its name.
 */
export function testNeeding(
  needs: string[],
  name: string,
  fn: (t: Deno.TestContext) => void | Promise<void>,
): void {
  const unmet = needs.filter((need) => !isMet(need));
  const ignore = unmet.length > 0;
  Deno.test({
    name: ignore ? `${name} (skipped: needs ${unmet.join(", ")})` : name,
    ignore,
    fn,
  });
}
