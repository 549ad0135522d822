/** The size of the terminal, or 80 by 24 where there is none or it does not say. */
export function terminalSize(): { columns: number; rows: number } {
  const size = Deno.stdout.isTerminal() ? Deno.consoleSize() : null;
  return { columns: size?.columns || 80, rows: size?.rows || 24 };
}

/** A run of other characters than spaces, where a quotation counts as one: it may be a command to copy. */
const WORD = /(?:"[^"]*"|(?<!\w)'[^']*'|[^ ])+/g;

/** Breaks text at spaces into lines of at most `width`, the indent included. Long words stay whole. */
export function wrap(text: string, width: number, indent = ""): string[] {
  const lines: string[] = [];
  let [start, end] = [0, 0];
  for (const { index, 0: word } of text.matchAll(WORD)) {
    const longer = indent + text.slice(start, index + word.length);
    if (end > start && widthOf(longer) > width) {
      lines.push(indent + text.slice(start, end));
      start = index;
    }
    end = index + word.length;
  }
  return [...lines, indent + text.slice(start)];
}

/** A message for standard error. A terminal gets it broken between words, and a program gets one line. */
export function fitMessage(text: string, usedColumns = 0): string {
  const columns = Deno.stderr.isTerminal() ? Deno.consoleSize().columns : 0;
  if (columns <= usedColumns) return text;
  return wrap(" ".repeat(usedColumns) + text, columns).join("\n")
    .slice(usedColumns);
}

const ZERO_WIDTH = /[\u0300-\u036f\u200b-\u200f\ufe00-\ufe0f]/;
const DOUBLE_WIDTH =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\u{1f300}-\u{3ffff}]/u;

/** How many columns a terminal gives to printable text, for the common scripts. */
export function widthOf(text: string): number {
  let width = 0;
  for (const character of text) {
    if (!ZERO_WIDTH.test(character)) {
      width += DOUBLE_WIDTH.test(character) ? 2 : 1;
    }
  }
  return width;
}

export function pad(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - widthOf(text)));
}

function leading(characters: string[], width: number): string[] {
  let used = 0;
  return characters.filter((each) => (used += widthOf(each)) <= width);
}

/** Shortens text to a width. A cut in the middle keeps both the host and the end of a path. */
export function shorten(
  text: string,
  width: number,
  where: "middle" | "end" = "end",
): string {
  if (widthOf(text) <= width) return text;
  if (width < 1) return "";
  const tail = where === "end" ? 0 : Math.floor((width - 1) / 2);
  return [
    ...leading([...text], width - 1 - tail),
    "…",
    ...leading([...text].reverse(), tail).reverse(),
  ].join("");
}
