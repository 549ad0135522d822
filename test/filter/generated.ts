// Seeded trees and patterns over so few names that they often meet.
import fc from "fast-check";

/** FILTER_SEED and FILTER_ROUNDS make a longer or another run. */
export const SEED = Number(Deno.env.get("FILTER_SEED") ?? 1);
export const ROUNDS = Number(Deno.env.get("FILTER_ROUNDS") ?? 1);

const COMMON = ["a", "b", "ab", "a.c"];
const ODD = ["A", "1", "é", "a b", "a ", "*", "[a]", "a\\b", "!a", "#a", "-"];

const name = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom(...COMMON) },
  { weight: 1, arbitrary: fc.constantFrom(...ODD) },
);

/** Paths with whether each is a folder, parents first. */
export const tree = fc
  .array(fc.array(name, { minLength: 1, maxLength: 4 }), {
    minLength: 12,
    maxLength: 20,
  })
  .map((paths) => {
    const entries = new Map<string, boolean>();
    for (const names of paths) {
      names.forEach((_, at) => {
        const path = names.slice(0, at + 1).join("/");
        entries.set(path, entries.get(path) || at < names.length - 1);
      });
    }
    return entries;
  });

const WILD = ["*", "*", "?", "**", "**", "***", "*.c", "a*", "*b", "a**", "??"];
const CLASSES =
  "[ab] [!a] [^b] [a-c] []a] [a-] [b-a] [[:alpha:]] [[:digit:]x] " +
  "[[:punct:]] [[:nope:]] [[:a] [a [\\]] [*-a] [a-b-c] [é] [+-0]";
const ESCAPED = ["\\*", "\\a", "\\[a]", "a\\ ", "\\!a", "\\#a", "a\\\\b", "\\"];

const piece = fc.oneof(
  { weight: 5, arbitrary: name },
  { weight: 5, arbitrary: fc.constantFrom(...WILD) },
  { weight: 2, arbitrary: fc.constantFrom(...CLASSES.split(" ")) },
  { weight: 1, arbitrary: fc.constantFrom(...ESCAPED) },
);

const segment = fc.oneof(
  { weight: 4, arbitrary: piece },
  { weight: 1, arbitrary: fc.tuple(piece, piece).map((two) => two.join("")) },
);

/** A glob, with one of the prefixes before it. */
export function glob(prefixes: string[]) {
  return fc.tuple(
    fc.constantFrom(...prefixes),
    fc.constantFrom("", "", "", "/"),
    fc.array(segment, { minLength: 1, maxLength: 3 }),
    fc.constantFrom("", "", "", "", "/", " "),
  ).map(([prefix, lead, parts, end]) => prefix + lead + parts.join("/") + end);
}

export function sample<T>(arbitrary: fc.Arbitrary<T>, count: number): T[] {
  return fc.sample(arbitrary, {
    seed: SEED,
    numRuns: count * ROUNDS,
    unbiased: true,
  });
}
