import assert from "node:assert/strict";
import { readFiles, type Sandbox } from "../support/mod.ts";

/** Runs git as the sandbox's user, and returns its output. */
export function git(box: Sandbox, cwd: string, ...args: string[]): string {
  const { success, stdout, stderr } = new Deno.Command("git", {
    args: [
      "-c",
      "user.name=t",
      "-c",
      "user.email=t@example.com",
      "-c",
      "protocol.file.allow=always",
      ...args,
    ],
    cwd,
    clearEnv: true,
    env: box.env,
  }).outputSync();
  assert(success, `git ${args.join(" ")}: ${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}

/** Makes a repository with one commit: all that is not ignored, and the forced paths. */
export function commitAll(
  box: Sandbox,
  cwd: string,
  ...forced: string[]
): void {
  git(box, cwd, "init", "-q");
  git(box, cwd, "add", ".");
  if (forced.length > 0) git(box, cwd, "add", "-f", "--", ...forced);
  git(box, cwd, "commit", "-qm", "one", "--allow-empty");
}

export function filesIn(folder: string): string[] {
  return Object.keys(readFiles(folder)).sort();
}
