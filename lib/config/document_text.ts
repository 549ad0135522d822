import { UserError } from "../system/errors.ts";
import { decodeText, readSmallFile } from "../system/text.ts";

/** The text of a file of settings that is known to be there. Throws UserError. */
export function readDocumentText(file: string): string {
  const bytes = readSmallFile(file);
  if (bytes) return decodeText(bytes);
  throw new UserError(
    `${file} is gone, or is a symlink to nothing`,
    "Put the file back.",
  );
}
