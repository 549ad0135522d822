// jsonc-parser's own `modify` drops the comments around what it removes, and moves a comment at the
// end of a line to the item that it appends. These edits touch only the item and one comma.
import { createScanner, findNodeAtLocation, type Node } from "jsonc-parser";
import type { JsonDocument } from "./json_document.ts";
import { isRecord, type Key } from "./place.ts";

/** JSON on one line, spaced as people write it. */
export function inlineJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inlineJson).join(", ")}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => `${JSON.stringify(key)}: ${inlineJson(member)}`);
  return members.length > 0 ? `{ ${members.join(", ")} }` : "{}";
}

function splice(text: string, start: number, end: number, put = ""): string {
  return text.slice(0, start) + put + text.slice(end);
}

function endOf(node: Node): number {
  return node.offset + node.length;
}

function commaAfter(text: string, node: Node): number | null {
  const scanner = createScanner(text, true);
  scanner.setPosition(endOf(node));
  scanner.scan();
  const offset = scanner.getTokenOffset();
  return text[offset] === "," ? offset : null;
}

/** The text of a line up to an offset. */
function lineBefore(text: string, offset: number): string {
  const before = text.slice(0, offset);
  return before.slice(
    Math.max(before.lastIndexOf("\n"), before.lastIndexOf("\r")) + 1,
  );
}

function indentAt(text: string, offset: number): string {
  return lineBefore(text, offset).replace(/[^ \t].*/s, "");
}

/** Adds an item at the end of a list or an object. */
function append(text: string, holder: Node, item: string): string {
  const newline = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const close = endOf(holder) - 1;
  const before = lineBefore(text, close);
  const last = holder.children?.at(-1);
  const indent = last && lineBefore(text, last.offset).trim() === ""
    ? indentAt(text, last.offset)
    : `${indentAt(text, close)}  `;
  const endsInComma = last !== undefined && commaAfter(text, last) !== null;
  const added = endsInComma ? `${item},` : item;
  let edited: string;
  if (before.trim() === "") {
    const start = close - before.length;
    edited = splice(text, start, start, indent + added + newline);
  } else if (last) {
    const end = text.slice(0, close).trimEnd().length;
    edited = splice(text, end, end, ` ${added}`);
  } else {
    const lines = newline + indent + added + newline + indentAt(text, close);
    edited = splice(text, close, close, lines);
  }
  return last && !endsInComma
    ? splice(edited, endOf(last), endOf(last), ",")
    : edited;
}

/**
 * The text with a value set, and the objects on the way to it made. An index just past the end of a
 * list appends. Null if the path leads through something that is no such list or object.
 */
export function withValue(
  document: JsonDocument,
  path: readonly Key[],
  value: unknown,
): string | null {
  const { text, root } = document;
  const node = findNodeAtLocation(root, [...path]);
  if (node) return splice(text, node.offset, endOf(node), inlineJson(value));
  const [key, holderPath] = [path[path.length - 1], path.slice(0, -1)];
  const holder = findNodeAtLocation(root, [...holderPath]);
  if (typeof key === "number") {
    if (!holder && key === 0) return withValue(document, holderPath, [value]);
    const isNext = holder?.type === "array" && key === holder.children?.length;
    return isNext ? append(text, holder, inlineJson(value)) : null;
  }
  if (!holder) return withValue(document, holderPath, { [key]: value });
  if (holder.type !== "object") return null;
  return append(text, holder, `${JSON.stringify(key)}: ${inlineJson(value)}`);
}

/** The text without an item of a list. Its line goes too if nothing else is on it. */
export function withoutItem(
  { text, root }: JsonDocument,
  path: readonly Key[],
): string {
  const node = findNodeAtLocation(root, [...path]);
  if (!node) return text;
  const ownComma = commaAfter(text, node);
  let edited = ownComma === null ? text : splice(text, ownComma, ownComma + 1);
  const before = lineBefore(edited, node.offset);
  const after = /^[ \t]*(\r\n?|\n)/.exec(edited.slice(endOf(node)))?.[0];
  edited = after && before.trim() === ""
    ? splice(edited, node.offset - before.length, endOf(node) + after.length)
    : splice(edited, node.offset, endOf(node));
  // The last item takes the comma before it along, so that plain JSON stays plain.
  const previous = node.parent?.children?.at(-2);
  const comma = ownComma === null && previous && commaAfter(text, previous);
  return comma ? splice(edited, comma, comma + 1) : edited;
}
