import { getSystemErrorName } from "node:util";

/** The exit codes of the public contract. */
export const Exit = { ok: 0, unsynced: 1, usage: 2, refused: 3 } as const;
export type ExitCode = typeof Exit[keyof typeof Exit];

/** A failure that the user can mend. It is shown as cause and cure, with no stack trace. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly cure: string,
    readonly exitCode: ExitCode = Exit.usage,
  ) {
    super(message);
  }
}

/** The table of `node:util` lacks EDQUOT, ESTALE, ENOLCK and others. The full one takes 30 ms to load. */
export function errnoName(number: number): string {
  return getSystemErrorName(-number) ??
    Object.entries(process.getBuiltinModule("node:os").constants.errno)
      .find(([, value]) => value === number)?.[0] ??
    `E${number}`;
}

/** The errno name of a failed system call, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  if ("code" in error && typeof error.code === "string") return error.code;
  // The runtime names only the common ones, and leaves the others' numbers in the message.
  const number = /\(os error (\d+)\)/.exec(error.message)?.[1];
  if (number !== undefined) return errnoName(Number(number));
  // That is how `Deno.kill` says it.
  return /^E[A-Z]{2,}(?=: )/.exec(error.message)?.[0];
}

/** Whether a call failed because the path, or a folder on the way to it, is not there. */
export function isMissing(error: unknown): boolean {
  const code = errorCode(error);
  return code === "ENOENT" || code === "ENOTDIR";
}

/** These can come of any call in a home on NFS, and the runtime's words for them name no cure. */
export function nfsAdvice(
  error: unknown,
): { cause: string; cure: string } | undefined {
  return {
    EDQUOT: { cause: "the disk quota is used up", cure: "Free some space" },
    ENOLCK: {
      cause: "the file system gives no locks",
      cure:
        "Start NFS's lock service, or keep sicksync's state on a local disk",
    },
    ESTALE: {
      cause: "an NFS handle is stale",
      cure: "Mount the file system again",
    },
  }[errorCode(error) ?? ""];
}

/** What went wrong in one line, followed by the cure where one is known. */
export function describeError(error: unknown): string {
  if (error instanceof UserError) return `${error.message}. ${error.cure}`;
  const advice = nfsAdvice(error);
  if (advice) return `${advice.cause}. ${advice.cure}`;
  return error instanceof Error ? error.message : String(error);
}
