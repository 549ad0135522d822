import { distance } from "fastest-levenshtein";

const MAX_WORD = 100;

/** Case, dashes and underscores are the most common slips, and cost nothing. */
function plain(word: string): string {
  return word.toLowerCase().replace(/[-_]/g, "");
}

function sortedLetters(word: string): string {
  return [...word].sort().join("");
}

function slips(typed: string, name: string): number {
  const edits = distance(typed, name);
  // Two swapped letters are one slip but two edits.
  if (edits === 2 && sortedLetters(typed) === sortedLetters(name)) return 1;
  const begins = typed.length >= 3 && name.startsWith(typed);
  return begins ? Math.min(edits, 1.5) : edits;
}

/** The name that a mistyped or shortened word most likely stands for, if any is close. */
export function closest(word: string, names: Iterable<string>): string | null {
  if (word.length > MAX_WORD) return null;
  const typed = plain(word);
  let best: string | null = null;
  let limit = Math.max(1.5, Math.floor(typed.length / 3)) + 0.1;
  for (const name of names) {
    const cost = slips(typed, plain(name));
    if (cost < limit && cost < typed.length) [best, limit] = [name, cost];
  }
  return best;
}

/** `Did you mean "x"?`, or null if no name is close. */
export function didYouMean(
  word: string,
  names: Iterable<string>,
): string | null {
  const name = closest(word, names);
  return name === null ? null : `Did you mean "${name}"?`;
}
