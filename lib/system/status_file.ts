import { resolve } from "node:path";
import { describeError, UserError } from "./errors.ts";

/**
 * Opens a status file and returns the function that sets its text. The file stays open, so it can
 * be written after a chroot or a change of user. Equal text is not written again.
 */
export function openStatusFile(path: string): (text: string) => void {
  let file: Deno.FsFile;
  try {
    file = Deno.openSync(resolve(path), { write: true, create: true });
  } catch (error) {
    throw new UserError(
      `Cannot write the status file: ${describeError(error)}`,
      "Give --status-file a path in a folder that you can write to.",
    );
  }
  let written: string | undefined;
  return (text) => {
    if (text === written) return;
    const bytes = new TextEncoder().encode(text);
    // Cut after writing, so that a reader never finds the file empty.
    file.seekSync(0, Deno.SeekMode.Start);
    file.writeSync(bytes);
    file.truncateSync(bytes.length);
    written = text;
  };
}
