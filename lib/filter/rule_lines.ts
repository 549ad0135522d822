import { UserError } from "../system/errors.ts";
import { decodeText, readSmallFile, splitLines } from "../system/text.ts";
import type { Origin, Pattern } from "./filter.ts";

/** `file:line`, or the label alone. */
export function describeOrigin({ file, line }: Origin): string {
  return line === undefined ? file : `${file}:${line}`;
}

/** The lines of a file of rules that are neither empty nor `#` comments, with their numbers. */
export function ruleLines(file: string, content: Uint8Array): Pattern[] {
  return splitLines(decodeText(content))
    .map((text, index) => ({ file, line: index + 1, text }))
    .filter(({ text }) => text !== "" && !text.startsWith("#"));
}

/** Reads a file of rules in any syntax; null if there is none. Throws UserError. */
export function readRuleFile(file: string): Pattern[] | null {
  const content = readSmallFile(file);
  if (!content) return null;
  const lines = ruleLines(file, content);
  const garbled = lines.find(({ text }) => /^(?!;).*[\0\ufffd]/s.test(text));
  if (!garbled) return lines;
  throw new UserError(
    `${describeOrigin(garbled)}: this rule is neither UTF-8 nor UTF-16`,
    "Save the file as UTF-8.",
  );
}
