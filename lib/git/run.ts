import { dirname } from "node:path";
import { describeError, errorCode } from "../system/errors.ts";

/** A named pipe among a repository's files would keep git waiting for good. */
const TIMEOUT_MS = 30_000;

/** Git cannot be started, or has refused. The message says why, and what to do. */
export class GitError extends Error {}

/** Of git's variables, those that say where the user's own settings are. The rest may point at another repository. */
const KEPT_VARIABLES =
  /^GIT_CONFIG_(GLOBAL|SYSTEM|NOSYSTEM|COUNT|KEY_\d+|VALUE_\d+)$/;

/** Reading the index runs `core.fsmonitor`. Git before 2.36 would take `false` for a command too. */
const OPTIONS = [
  "--no-pager",
  "-c",
  "core.fsmonitor=",
  "-c",
  "core.hooksPath=/dev/null",
];

function environmentFor(top: string): Record<string, string> {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) =>
    !name.startsWith("GIT_") || KEPT_VARIABLES.test(name)
  );
  return {
    ...Object.fromEntries(inherited),
    GIT_CEILING_DIRECTORIES: dirname(top),
    GIT_OPTIONAL_LOCKS: "0",
    // A partial clone fetches what it lacks, by commands that its config names. Older git knows only the second.
    GIT_NO_LAZY_FETCH: "1",
    GIT_ALLOW_PROTOCOL: "none",
    LC_ALL: "C",
  };
}

function describeRefusal(stderr: string, top: string): string {
  if (/dubious ownership|unsafe repository/.test(stderr)) {
    return "it belongs to another user. If you trust it, run: " +
      `git config --global --add safe.directory ${top}`;
  }
  const cause = /^(?:fatal|error): (.*)/m.exec(stderr)?.[1];
  return `${cause ? `git says "${cause}"` : "git failed"}. ` +
    "Run git status there to see what needs repair";
}

/** Runs a git command that only reads, at the top of a work tree, and returns its output. Throws GitError. */
export async function runGit(
  top: string,
  args: string[],
  signal?: AbortSignal,
): Promise<string> {
  signal?.throwIfAborted();
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  signal?.addEventListener("abort", abort);
  let output: Deno.CommandOutput;
  try {
    output = await new Deno.Command("git", {
      args: ["-C", top, ...OPTIONS, ...args],
      // With `.` in PATH, the folder that we run in must not supply the program.
      cwd: "/",
      clearEnv: true,
      env: environmentFor(top),
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
      signal: stop.signal,
    }).spawn().output();
  } catch (error) {
    throw new GitError(
      error instanceof Deno.errors.NotFound
        ? "git is not installed. Install it, or put it on the PATH"
        : `git cannot be started (${
          errorCode(error) ?? describeError(error)
        }). Check that git runs`,
    );
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
  signal?.throwIfAborted();
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  if (output.success) return decoder.decode(output.stdout);
  throw new GitError(
    stop.signal.aborted
      ? `git gave no answer in ${
        TIMEOUT_MS / 1000
      } s. Run git status there to see why`
      : describeRefusal(decoder.decode(output.stderr), top),
  );
}
