import { describeError, errorCode } from "../system/errors.ts";

/** clsync exits with the errno of what went wrong. These are Linux's numbers. */
export const Errno = {
  EPERM: 1,
  ENOENT: 2,
  EINTR: 4,
  EIO: 5,
  E2BIG: 7,
  ENOEXEC: 8,
  ECHILD: 10,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  EMFILE: 24,
  ENOSPC: 28,
  EROFS: 30,
  ENAMETOOLONG: 36,
  ENOSYS: 38,
  ELOOP: 40,
  ETIME: 62,
  EOVERFLOW: 75,
} as const;

/** clsync's exit code for the faults that it has no errno for. */
export const UNSPECIFIED = 255;

/** What ends the program: a message with cause and cure, and the exit code. */
export class Failure extends Error {
  constructor(message: string, readonly exitCode: number = Errno.EINVAL) {
    super(message);
  }
}

/** The exit code for any error. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof Failure) return error.exitCode;
  const code = errorCode(error);
  const known = Object.entries(Errno).find(([name]) => name === code);
  return known?.[1] ?? Errno.EINVAL;
}

/** Runs a step. If it throws, the failure says what was being done and has the cause's exit code. */
export function attempt<T>(what: string, step: () => T, cure = ""): T {
  try {
    return step();
  } catch (error) {
    throw new Failure(
      `Cannot ${what}: ${
        cure
          ? `${describeError(error).replace(/\.$/, "")}. ${cure}`
          : describeError(error)
      }`,
      exitCodeOf(error),
    );
  }
}
