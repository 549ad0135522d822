/** The size of the terminal, or 80 by 24 where there is none or it does not say. */
export function terminalSize(): { columns: number; rows: number } {
  const size = Deno.stdout.isTerminal() ? Deno.consoleSize() : null;
  return { columns: size?.columns || 80, rows: size?.rows || 24 };
}

/** Breaks text at spaces into lines of at most `width`, the indent included. Long words stay whole. */
export function wrap(text: string, width: number, indent = ""): string[] {
  const lines: string[] = [];
  let line = "";
  for (const word of text.split(" ")) {
    if (line && indent.length + line.length + 1 + word.length > width) {
      lines.push(indent + line);
      line = word;
    } else {
      line = line ? `${line} ${word}` : word;
    }
  }
  return [...lines, indent + line];
}
