/** A set of bytes, as the rising list of the values at which membership flips. */
export type ByteSet = readonly number[];

/** What lies on one side of a position in a text. */
export type Side = "edge" | "word" | "other";

/** A regular expression over bytes, which is what globs and clsync's rules both come down to. */
export type Expression =
  | { kind: "byte"; set: ByteSet }
  | { kind: "sequence"; parts: readonly Expression[] }
  | { kind: "either"; parts: readonly Expression[]; group?: number }
  | { kind: "reference"; group: number }
  | { kind: "repeat"; part: Expression; min: number; max: number }
  | { kind: "boundary"; holds(before: Side, after: Side): boolean };

export function contains(set: ByteSet, byte: number): boolean {
  let flips = 0;
  while (flips < set.length && set[flips] <= byte) flips++;
  return flips % 2 === 1;
}

/** Any one byte that passes the test, which is given the byte as a character. */
export function oneOf(test: (byte: string) => boolean): Expression {
  const set: number[] = [];
  for (let byte = 0; byte < 256; byte++) {
    const inside = set.length % 2 === 1;
    if (test(String.fromCharCode(byte)) !== inside) set.push(byte);
  }
  return { kind: "byte", set };
}

const literals: Expression[] = [];

/** This very byte. Equal bytes give the identical expression. */
export function literal(byte: string): Expression {
  const code = byte.charCodeAt(0);
  return literals[code] ??= { kind: "byte", set: [code, code + 1] };
}

export function sequence(parts: readonly Expression[]): Expression {
  return { kind: "sequence", parts };
}

export function repeat(part: Expression, min = 0, max = Infinity): Expression {
  return { kind: "repeat", part, min, max };
}

export const ANY_BYTE: Expression = { kind: "byte", set: [0] };
export const ANYTHING: Expression = repeat(ANY_BYTE);

/** The classes of `[[:name:]]`, as in the C locale. */
export const NAMED_CLASSES: ReadonlyMap<string, RegExp> = new Map([
  ["alnum", /[A-Za-z0-9]/],
  ["alpha", /[A-Za-z]/],
  ["blank", /[ \t]/],
  ["cntrl", /[^ -~\x80-\xff]/],
  ["digit", /[0-9]/],
  ["graph", /[!-~]/],
  ["lower", /[a-z]/],
  ["print", /[ -~]/],
  ["punct", /[!-/:-@[-`{-~]/],
  ["space", /[\t-\r ]/],
  ["upper", /[A-Z]/],
  ["xdigit", /[0-9A-Fa-f]/],
]);

const encoder = new TextEncoder();

/** The text in UTF-8, a character for each byte. git, rsync and clsync all match bytes. */
export function bytesOf(text: string): string {
  if (!/[\x80-\uffff]/.test(text)) return text;
  let bytes = "";
  for (const byte of encoder.encode(text)) bytes += String.fromCharCode(byte);
  return bytes;
}
