/** Joins words into a POSIX shell command in which each stands for itself. */
export function shellQuote(...words: string[]): string {
  return words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(" ");
}
