import type { Origin } from "../filter/filter.ts";
import { UserError } from "../system/errors.ts";

export type Key = string | number;

/** A parsed file of settings. */
export interface Document {
  file: string;
  text: string;
  value: unknown;
  /** Where a key or its value begins in the text; failing that, the nearest thing around it. */
  offsetOf(path: readonly Key[], part: "key" | "value"): number;
}

export function isRecord(value: unknown): value is Record<Key, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

const lineStarts = new WeakMap<object, number[]>();

function positionOf(
  source: Pick<Document, "text">,
  offset: number,
): { line: number; column: number } {
  const starts = lineStarts.get(source) ?? Array.from(
    source.text.matchAll(/^|\r\n?|\n/g),
    (found) => found.index + found[0].length,
  );
  lineStarts.set(source, starts);
  let [low, high] = [0, starts.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (starts[middle] <= offset) low = middle;
    else high = middle;
  }
  return { line: low + 1, column: offset - starts[low] + 1 };
}

/** `file:line:column`, as compilers write it and editors follow it. */
export function describeOffset(
  source: Pick<Document, "file" | "text">,
  offset: number,
): string {
  const { line, column } = positionOf(source, offset);
  return `${source.file}:${line}:${column}`;
}

/** One value in a document, there or not, that errors can point at. */
export class Place {
  constructor(readonly document: Document, readonly path: Key[] = []) {}

  at(...keys: Key[]): Place {
    return new Place(this.document, [...this.path, ...keys]);
  }

  get value(): unknown {
    return this.path.reduce<unknown>((value, key) => {
      if (Array.isArray(value) && typeof key === "number") return value[key];
      return isRecord(value) && Object.hasOwn(value, key)
        ? value[key]
        : undefined;
    }, this.document.value);
  }

  /** Whether the value is an object with this key. */
  has(key: string): boolean {
    return this.at(key).value !== undefined;
  }

  /** The value if it is a string with something in it. */
  get text(): string | undefined {
    const value = this.value;
    return typeof value === "string" && value !== "" ? value : undefined;
  }

  get origin(): Origin {
    const offset = this.document.offsetOf(this.path, "value");
    const { line } = positionOf(this.document, offset);
    return { file: this.document.file, line };
  }

  /** The message with the position before it. */
  say(message: string, part: "key" | "value" = "value"): string {
    const offset = this.document.offsetOf(this.path, part);
    return `${describeOffset(this.document, offset)}: ${message}`;
  }

  error(message: string, cure: string): UserError {
    return new UserError(this.say(message), cure);
  }

  /** Runs the work, and puts the position before any UserError that it throws. */
  blame<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw this.error(error.message, error.cure);
    }
  }
}

/** An error's message without the position that it begins with, for a text that was never saved. */
export function withoutPosition({ message }: UserError, file: string): string {
  return message.replace(file, "").replace(/^:\d+:\d+: /, "");
}
