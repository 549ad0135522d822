import { parse, TomlError } from "smol-toml";
import { UserError } from "../system/errors.ts";
import { readDocumentText } from "./document_text.ts";
import { describeOffset, type Document, type Key } from "./place.ts";

/** The parser keeps no positions, so the keys are looked for in the text, each after the one before. */
function offsetOfKey(text: string, path: readonly Key[]): number {
  let offset = 0;
  for (const key of path) {
    if (typeof key === "number") continue;
    const pattern = new RegExp(
      `(?<![\\w-])${RegExp.escape(key)}(?=["']? *[=.\\]])`,
      "g",
    );
    pattern.lastIndex = offset;
    offset = pattern.exec(text)?.index ?? offset;
  }
  return offset;
}

/** Reads a TOML file. Throws UserError. */
export function readTomlDocument(file: string): Document {
  const text = readDocumentText(file).replace(/\r\n?/g, "\n");
  const code = text.replace(/^[ \t]*#.*/gm, (line) => " ".repeat(line.length));
  const garbled = code.indexOf("\ufffd");
  if (garbled >= 0) {
    throw new UserError(
      `${describeOffset({ file, text }, garbled)}: this text is not UTF-8`,
      "Save the file in that encoding.",
    );
  }
  try {
    const value = parse(text, { maxDepth: 32 });
    return { file, text, value, offsetOf: (path) => offsetOfKey(code, path) };
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new UserError(
      `${file}:${error.line}:${error.column}: ${error.message.split("\n")[0]}`,
      "Mend the file there.",
    );
  }
}
