import { errorCode, isMissing, UserError } from "./errors.ts";

/** The most that a configuration file or a file of rules may hold. */
export const MAX_TEXT_BYTES = 1024 * 1024;

type TextEncoding = "utf-8" | "utf-16le" | "utf-16be";

/** Tells the encoding from a byte-order mark, or from the zero bytes that UTF-16 gives ASCII. */
function encodingOf(bytes: Uint8Array): TextEncoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const zero = bytes.subarray(0, 32).indexOf(0);
  if (zero < 0 || bytes.length % 2 === 1) return "utf-8";
  return zero % 2 === 1 ? "utf-16le" : "utf-16be";
}

/** Decodes a text file and drops its byte-order mark. Bytes that make no sense become U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

/** Splits at LF and CRLF. A lone CR ends a line only in a text with no LF: macOS has files named `Icon\r`. */
export function splitLines(text: string): string[] {
  return text.split(text.includes("\n") ? /\r?\n/ : "\r");
}

/** Throws a UserError if a file of this size is past the limit. */
export function checkTextSize(file: string, size: number): void {
  if (size <= MAX_TEXT_BYTES) return;
  throw new UserError(
    `${file} is larger than 1 MiB`,
    "Shorten it: that is the limit for a file of settings or rules.",
  );
}

/** The bytes of a file of settings or rules, or null if there is none. Other failures are UserErrors. */
export function readSmallFile(file: string): Uint8Array | null {
  try {
    const info = Deno.statSync(file);
    // Opening a named pipe would block for good.
    if (!info.isFile && file !== "/dev/null") {
      throw new UserError(`${file} is not a file`, "Put a text file there.");
    }
    checkTextSize(file, info.size);
    return Deno.readFileSync(file);
  } catch (error) {
    if (isMissing(error)) return null;
    if (error instanceof UserError) throw error;
    throw new UserError(
      `Cannot read ${file} (${errorCode(error) ?? String(error)})`,
      "Check its permissions and those of its folders.",
    );
  }
}

/** Encodes a text in the way of an earlier version of its file, byte-order mark included. */
export function encodeLike(earlier: Uint8Array, text: string): Uint8Array {
  const encoding = encodingOf(earlier);
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  const hasMark = decoder.decode(earlier.subarray(0, 4)).startsWith("\ufeff");
  const marked = hasMark ? `\ufeff${text}` : text;
  if (encoding === "utf-8") return new TextEncoder().encode(marked);
  const units = new DataView(new ArrayBuffer(2 * marked.length));
  for (let at = 0; at < marked.length; at++) {
    units.setUint16(2 * at, marked.charCodeAt(at), encoding === "utf-16le");
  }
  return new Uint8Array(units.buffer);
}
