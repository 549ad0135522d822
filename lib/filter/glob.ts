import {
  ANYTHING,
  bytesOf,
  type Expression,
  literal,
  NAMED_CLASSES,
  oneOf,
  repeat,
  sequence,
} from "./expression.ts";

export const SLASH: Expression = literal("/");
/** git treats stars before `\/` differently. */
const ESCAPED_SLASH: Expression = { ...SLASH };
const NAME_BYTE: Expression = oneOf((byte) => byte !== "/");
/** What `*` stands for. Two or more stars are read as `ANYTHING`. */
export const STAR: Expression = repeat(NAME_BYTE);
/** Any number of leading folders, none included. */
export const ANY_FOLDERS: Expression = repeat(
  sequence([ANYTHING, SLASH]),
  0,
  1,
);

export function isSlash(part: Expression | undefined): boolean {
  return part === SLASH || part === ESCAPED_SLASH;
}

function otherCase(byte: string): string {
  return /[A-Za-z]/.test(byte)
    ? String.fromCharCode(byte.charCodeAt(0) ^ 0x20)
    : byte;
}

const eitherCases = new Map<string, Expression>();

/** Like `literal`, but a letter of ASCII stands for both of its cases. */
function eitherCase(byte: string): Expression {
  const other = otherCase(byte);
  if (other === byte) return literal(byte);
  const part = eitherCases.get(byte) ??
    oneOf((each) => each === byte || each === other);
  eitherCases.set(byte, part);
  return part;
}

/** Reads the class that opens before `start`. Null if it never closes or names an unknown class. */
function parseClass(
  glob: string,
  start: number,
  ignoresCase: boolean,
): { part: Expression; end: number } | null {
  const negated = glob[start] === "!" || glob[start] === "^";
  const first = start + Number(negated);
  const tests: ((byte: string) => boolean)[] = [];
  let rangeStart: string | null = null;
  let nextClose = -1;
  for (let at = first; at < glob.length; at++) {
    if (glob[at] === "]" && at > first) {
      const part = oneOf((byte) =>
        byte !== "/" &&
        tests.some((test) =>
            test(byte) || ignoresCase && test(otherCase(byte))
          ) !== negated
      );
      return { part, end: at };
    }
    if (glob.startsWith("[:", at)) {
      if (nextClose < at + 2) nextClose = glob.indexOf("]", at + 2);
      if (nextClose < 0) return null;
      if (nextClose > at + 2 && glob[nextClose - 1] === ":") {
        const named = NAMED_CLASSES.get(glob.slice(at + 2, nextClose - 1));
        if (!named) return null;
        tests.push((byte) => named.test(byte));
        rangeStart = null;
        at = nextClose;
        continue;
      }
    }
    const from: string | null = glob[at] === "-" && glob[at + 1] !== "]"
      ? rangeStart
      : null;
    if (from !== null) at++;
    if (glob[at] === "\\") at++;
    const to = glob[at];
    tests.push((byte) => byte >= (from ?? to) && byte <= to);
    rangeStart = from === null ? to : null;
  }
  return null;
}

/** Reads the wildcards that git and rsync share. Null for a malformed glob, which in both matches nothing. */
export function parseGlob(
  text: string,
  ignoresCase = false,
): Expression[] | null {
  const plain = ignoresCase ? eitherCase : literal;
  const glob = bytesOf(text);
  const parts: Expression[] = [];
  for (let at = 0; at < glob.length; at++) {
    if (glob[at] === "*") {
      const first = at;
      while (glob[at + 1] === "*") at++;
      parts.push(at > first ? ANYTHING : STAR);
    } else if (glob[at] === "?") {
      parts.push(NAME_BYTE);
    } else if (glob[at] === "[") {
      const found = parseClass(glob, at + 1, ignoresCase);
      if (!found) return null;
      parts.push(found.part);
      at = found.end;
    } else if (glob[at] === "\\") {
      if (++at === glob.length) return null;
      parts.push(glob[at] === "/" ? ESCAPED_SLASH : plain(glob[at]));
    } else {
      parts.push(plain(glob[at]));
    }
  }
  return parts;
}

/** A gitignore pattern that matches this path from the root, and no other. */
export function patternFor(path: string): string {
  return `/${path.replace(/[\\*?[ ]/g, "\\$&")}`;
}
