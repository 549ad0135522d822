import {
  createScanner,
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { UserError } from "../system/errors.ts";
import { readDocumentText } from "./document_text.ts";
import { describeOffset, type Document } from "./place.ts";

/** A document in JSON with comments and trailing commas, and its syntax tree. */
export interface JsonDocument extends Document {
  root: Node;
}

/** The parser recurses. */
const MAX_DEPTH = 32;

const FAULTS: Record<string, string> = {
  InvalidSymbol: "this is not JSON; keys and text go in plain double quotes",
  PropertyNameExpected: "a key in double quotes is missing",
  ValueExpected: "a value is missing",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing before this",
  CloseBraceExpected: "a } is missing",
  CloseBracketExpected: "a ] is missing",
  EndOfFileExpected: "there is more text after the end of the settings",
  UnexpectedEndOfComment: "a comment is not closed",
  UnexpectedEndOfString: "a closing quote is missing",
  InvalidEscapeCharacter: "a backslash in this text must be doubled",
  InvalidUnicode: "a backslash in this text must be doubled",
  InvalidCharacter: "this text holds a control character",
};

/** The offset of the first bracket that nests too deeply, if any. */
function tooDeepAt(text: string): number | null {
  const scanner = createScanner(text, true);
  const open: string[] = [];
  while (scanner.getPosition() < text.length) {
    scanner.scan();
    const sign = text[scanner.getTokenOffset()];
    if (sign === open.at(-1)) open.pop();
    else if (sign === "[") open.push("]");
    else if (sign === "{") open.push("}");
    if (open.length > MAX_DEPTH) return scanner.getTokenOffset();
  }
  return null;
}

/** The first key that is given twice, or text that was not decoded, at or below a node. */
function findFlaw(node: Node): [Node, string] | null {
  if (node.type === "string" && node.value.includes("\ufffd")) {
    return [node, "this text is not UTF-8; save the file in that encoding"];
  }
  const keys = new Set<string>();
  for (const child of node.children ?? []) {
    if (child.type === "property") {
      const key = String(child.children?.[0].value);
      if (keys.has(key)) return [child, `the key "${key}" is given twice`];
      keys.add(key);
    }
    const flaw = findFlaw(child);
    if (flaw) return flaw;
  }
  return null;
}

/** Parses the text of a file. One with nothing in it counts as `{}`. Throws UserError. */
export function parseJsonDocument(file: string, given: string): JsonDocument {
  const text = given.trim() === "" ? "{}\n" : given;
  const refuse = (offset: number, fault: string): UserError =>
    new UserError(
      `${describeOffset({ file, text }, offset)}: ${fault}`,
      "Mend the file there.",
    );
  const deep = tooDeepAt(text);
  if (deep !== null) throw refuse(deep, `over ${MAX_DEPTH} brackets are open`);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  if (errors.length > 0 || !root) {
    const [{ error, offset }] = errors;
    const fault = /\s/.test(text[offset] ?? "")
      ? "this is not a plain space"
      : FAULTS[printParseErrorCode(error)];
    throw refuse(offset, fault ?? "this is not valid JSON");
  }
  const flaw = findFlaw(root);
  if (flaw) throw refuse(flaw[0].offset, flaw[1]);
  const offsetOf: Document["offsetOf"] = (path, part) => {
    const node = findNodeAtLocation(root, [...path]);
    if (!node) return offsetOf(path.slice(0, -1), "value");
    const isKey = part === "key" && node.parent?.type === "property";
    return (isKey ? node.parent ?? node : node).offset;
  };
  return { file, text, root, value: getNodeValue(root), offsetOf };
}

export function readJsonDocument(file: string): JsonDocument {
  return parseJsonDocument(file, readDocumentText(file));
}
