import {
  ANY_BYTE,
  bytesOf,
  type Expression,
  literal,
  NAMED_CLASSES,
  oneOf,
  repeat,
  sequence,
  type Side,
} from "./expression.ts";

/** What can be wrong with an expression, with the number that glibc's `regcomp` has for it. */
const FAULTS = {
  pattern: [2, "it ends in a ["],
  collation: [3, "a collating element is not one character"],
  className: [4, "a character class has an unknown name"],
  escape: [5, "it ends in a backslash"],
  backReference: [6, "a back-reference has no closed group before it"],
  bracket: [7, "a [ is not closed"],
  parenthesis: [8, "a ( is not closed"],
  brace: [9, "a { is not closed"],
  count: [10, "a {} holds no valid count"],
  range: [11, "a range in [] is not valid"],
  repetition: [13, "a repetition has nothing before it"],
  size: [15, "it is too large or too deeply nested"],
} as const;

export class RegexError extends Error {
  /** What `regcomp` would return. */
  readonly code: number;

  constructor(fault: keyof typeof FAULTS) {
    super(FAULTS[fault][1]);
    this.code = FAULTS[fault][0];
  }
}

const MAX_DEPTH = 100;
const MAX_REFERENCE = 9;
const MAX_COUNT = 32767;

function boundary(holds: (before: Side, after: Side) => boolean): Expression {
  return { kind: "boundary", holds };
}

const AT_START = boundary((before) => before === "edge");
const AT_END = boundary((_before, after) => after === "edge");

/** The GNU escapes. Any other escaped byte stands for itself. */
const ESCAPES: ReadonlyMap<string, Expression> = new Map([
  ["w", oneOf((byte) => /\w/.test(byte))],
  ["W", oneOf((byte) => /\W/.test(byte))],
  ["s", oneOf((byte) => /[\t-\r ]/.test(byte))],
  ["S", oneOf((byte) => /[^\t-\r ]/.test(byte))],
  ["b", boundary((a, b) => (a === "word") !== (b === "word"))],
  ["B", boundary((a, b) => (a === "word") === (b === "word"))],
  ["<", boundary((a, b) => a !== "word" && b === "word")],
  [">", boundary((a, b) => a === "word" && b !== "word")],
  ["`", AT_START],
  ["'", AT_END],
]);

class Parser {
  #at = 0;
  #groups = 0;
  /** The groups that may be referred to here: closed, and not in another branch. */
  #closed = new Set<number>();

  constructor(readonly source: string) {}

  #take(text: string): boolean {
    const found = this.source.startsWith(text, this.#at);
    if (found) this.#at += text.length;
    return found;
  }

  /** Reads up to the end or, inside a group, up to its `)`. Outside, a `)` is an ordinary byte. */
  alternatives(depth: number): Expression {
    if (depth > MAX_DEPTH) throw new RegexError("size");
    const group = depth > 0 ? ++this.#groups : 0;
    const branches: Expression[][] = [[]];
    const closedBefore = new Set(this.#closed);
    const closedAfter = new Set<number>();
    while (!(depth > 0 && this.#take(")"))) {
      if (this.#at >= this.source.length) {
        if (depth > 0) throw new RegexError("parenthesis");
        break;
      }
      if (this.#take("|")) {
        branches.push([]);
        this.#closed.forEach((closed) => closedAfter.add(closed));
        this.#closed = new Set(closedBefore);
      } else branches[branches.length - 1].push(this.#piece(depth));
    }
    closedAfter.forEach((closed) => this.#closed.add(closed));
    if (group <= MAX_REFERENCE) this.#closed.add(group);
    return { kind: "either", parts: branches.map(sequence), group };
  }

  #piece(depth: number): Expression {
    let piece = this.#atom(depth);
    while (piece.kind !== "boundary") {
      if (this.#take("*")) piece = repeat(piece);
      else if (this.#take("+")) piece = repeat(piece, 1);
      else if (this.#take("?")) piece = repeat(piece, 0, 1);
      else if (this.#take("{")) piece = this.#counted(piece);
      else break;
    }
    return piece;
  }

  #counted(piece: Expression): Expression {
    const end = this.source.indexOf("}", this.#at);
    if (end < 0) throw new RegexError("brace");
    const inside = this.source.slice(this.#at, end);
    if (!/^(\d+|\d*,\d*)$/.test(inside)) throw new RegexError("count");
    this.#at = end + 1;
    const [low, high = low] = inside.split(",");
    const [min, max] = [Number(low), high === "" ? Infinity : Number(high)];
    if (min > max) throw new RegexError("count");
    if (Math.max(min, Number(high)) > MAX_COUNT) throw new RegexError("size");
    return repeat(piece, min, max);
  }

  #atom(depth: number): Expression {
    const byte = this.source[this.#at++];
    if ("*+?{".includes(byte)) throw new RegexError("repetition");
    if (byte === "(") return this.alternatives(depth + 1);
    if (byte === "[") return this.#bracket();
    if (byte === ".") return ANY_BYTE;
    if (byte === "^") return AT_START;
    if (byte === "$") return AT_END;
    if (byte !== "\\") return literal(byte);
    const escaped = this.source.at(this.#at++);
    if (escaped === undefined) throw new RegexError("escape");
    if (!/[1-9]/.test(escaped)) return ESCAPES.get(escaped) ?? literal(escaped);
    const group = Number(escaped);
    if (!this.#closed.has(group)) throw new RegexError("backReference");
    return { kind: "reference", group };
  }

  #bracket(): Expression {
    const negated = this.#take("^");
    if (this.#at === this.source.length) throw new RegexError("pattern");
    const tests: ((byte: string) => boolean)[] = [];
    const atRange = () => /^-[^\]]/.test(this.source.substr(this.#at, 2));
    do {
      if (tests.length > 0 && atRange()) throw new RegexError("range");
      const from = this.#member();
      if (typeof from !== "string") {
        tests.push(from);
        continue;
      }
      const to = atRange() && this.#take("-") ? this.#member() : from;
      if (typeof to !== "string" || to < from) throw new RegexError("range");
      tests.push((byte) => byte >= from && byte <= to);
    } while (!this.#take("]"));
    return oneOf((byte) => tests.some((test) => test(byte)) !== negated);
  }

  /** A byte that can bound a range, or the test of a class. */
  #member(): string | ((byte: string) => boolean) {
    if (this.#at >= this.source.length) throw new RegexError("bracket");
    const mark = [":", ".", "="].find((mark) => this.#take(`[${mark}`));
    if (!mark) return this.source[this.#at++];
    const end = this.source.indexOf(`${mark}]`, this.#at);
    if (end < 0) throw new RegexError("bracket");
    const name = this.source.slice(this.#at, end);
    this.#at = end + 2;
    if (mark === ":") {
      const named = NAMED_CLASSES.get(name);
      if (!named) throw new RegexError("className");
      return (byte) => named.test(byte);
    }
    if (name.length !== 1) throw new RegexError("collation");
    return mark === "." ? name : (byte) => byte === name;
  }
}

/** An upper bound of the steps that it takes to write an expression out, counts and all. */
export function sizeOf(expression: Expression, depth = 0): number {
  if (depth > 3 * MAX_DEPTH) return Infinity;
  if (expression.kind === "repeat") {
    const { part, min, max } = expression;
    const copies = max === Infinity ? min + 1 : Math.max(max, 1);
    return copies * (sizeOf(part, depth + 1) + 1);
  }
  return "parts" in expression
    ? expression.parts.reduce((sum, part) => sum + sizeOf(part, depth + 1), 1)
    : 1;
}

/** Parses a POSIX extended regular expression as glibc does in the C locale. Throws RegexError. */
export function parsePosixRegex(source: string): Expression {
  return new Parser(bytesOf(source)).alternatives(0);
}
