import { describeError } from "../system/errors.ts";
import { decodeText, readSmallFile, splitLines } from "../system/text.ts";
import { Failure, UNSPECIFIED } from "./failure.ts";

/** The keys and values of each block. */
export type Blocks = Map<string, Map<string, string>>;

const SYSTEM_FILES = [
  "/etc/clsync/clsync.conf",
  "/etc/clsync.conf",
  "/usr/local/etc/clsync/clsync.conf",
  "/usr/local/etc/clsync.conf",
];

/** Parses GLib's key-file format. Of two equal keys in a block the last counts. */
export function parseBlocks(file: string, text: string): Blocks {
  const blocks: Blocks = new Map();
  let block: Map<string, string> | undefined;
  splitLines(text).forEach((written, index) => {
    const line = written.trim();
    if (line === "" || line.startsWith("#")) return;
    const name = /^\[([^[\]]+)\]$/.exec(line)?.[1];
    const equals = line.indexOf("=");
    if (name !== undefined) {
      blocks.set(name, block = blocks.get(name) ?? new Map());
    } else if (block && equals > 0) {
      block.set(line.slice(0, equals).trim(), line.slice(equals + 1).trim());
    } else {
      throw new Failure(
        `${file}:${index + 1}: write [block], or key = value below one.`,
        UNSPECIFIED,
      );
    }
  });
  return blocks;
}

function readBlocks(file: string): Blocks | null {
  const bytes = readSmallFile(file);
  return bytes && parseBlocks(file, decodeText(bytes));
}

/** Reads the named file, or with no name the first usable one of the usual files. */
export function readConfigFile(
  named: string,
  warn: (message: string) => void,
): Blocks {
  if (named === "/NULL/") return new Map();
  const home = Deno.env.get("HOME");
  const usual = [...home ? [`${home}/.clsync.conf`] : [], ...SYSTEM_FILES];
  for (const file of named ? [named] : usual) {
    try {
      const blocks = readBlocks(file);
      if (blocks) return blocks;
    } catch (error) {
      if (named) throw new Failure(describeError(error), UNSPECIFIED);
      warn(`Passing over ${file}: ${describeError(error)}`);
    }
  }
  if (!named) return new Map();
  throw new Failure(
    `There is no ${named}. Correct --config-file.`,
    UNSPECIFIED,
  );
}

/** The keys of a block, followed by those that it inherits and does not set itself. */
export function withInherited(
  blocks: Blocks,
  name: string,
  parent: string,
  warn: (message: string) => void,
): Map<string, string> {
  const keys = new Map<string, string>();
  const seen = new Set<string>();
  for (let next = name; next !== "";) {
    if (seen.has(next)) {
      throw new Failure(
        `The block [${next}] inherits from itself. Correct config-block-inherits.`,
      );
    }
    seen.add(next);
    const block = blocks.get(next);
    if (!block && next !== "default") warn(`There is no block [${next}]`);
    for (const [key, value] of block ?? []) {
      if (!keys.has(key)) keys.set(key, value);
    }
    next = (next === name && parent) ||
      (block?.get("config-block-inherits") ?? "");
  }
  return keys;
}

/** Splits at blanks. Quotes keep a word together, and are dropped. */
export function splitWords(text: string): string[] {
  return (text.match(/(?:'[^']*'|"[^"]*"|\S)+/g) ?? []).map((word) =>
    word.replace(/'([^']*)'|"([^"]*)"/g, "$1$2")
  );
}
