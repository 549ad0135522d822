import { resolve } from "node:path";
import { describeError, isMissing, UserError } from "./errors.ts";

/**
 * Writes this process's id to a file, and removes the file when the process exits. The file is
 * locked meanwhile: a second holder is refused, and one left by a killed process is taken over.
 */
export function holdPidFile(path: string): void {
  const absolute = resolve(path);
  let file: Deno.FsFile;
  try {
    file = Deno.openSync(absolute, { write: true, create: true, mode: 0o644 });
  } catch (error) {
    throw new UserError(
      `Cannot write the pid file: ${describeError(error)}`,
      "Give --pid-file a path in a folder that you can write to.",
    );
  }
  if (!file.tryLockSync(true)) {
    file.close();
    throw new UserError(
      `The pid file ${absolute} belongs to a running process`,
      "Stop that process, or give --pid-file another path.",
    );
  }
  file.truncateSync();
  file.writeSync(new TextEncoder().encode(`${Deno.pid}\n`));
  addEventListener("unload", () => {
    try {
      Deno.removeSync(absolute);
    } catch (error) {
      // A process that gave up its privileges may be unable to; an empty file names nobody.
      if (!isMissing(error)) file.truncateSync();
    }
    file.close();
  });
}
