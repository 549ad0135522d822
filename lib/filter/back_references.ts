import { contains, type Expression, type Side } from "./expression.ts";

/** The most work that one expression may spend on one text. */
export const MAX_STEPS = 1_000_000;

/** One way to have matched so far. */
interface Way {
  at: number;
  /** What each group that is referred to has matched. */
  captures: readonly (string | undefined)[];
}

class TooManySteps extends Error {}

/** The numbers of the groups that an expression refers back to. */
export function referredGroups(expression: Expression): number[] {
  if (expression.kind === "reference") return [expression.group];
  if (expression.kind === "repeat") return referredGroups(expression.part);
  return "parts" in expression ? expression.parts.flatMap(referredGroups) : [];
}

/**
 * Whether the expression matches somewhere in the bytes; undefined if that takes more than
 * `MAX_STEPS` to tell. All ways advance together and equal ones merge, so nothing is tried twice.
 */
export function searchWithReferences(
  expression: Expression,
  groups: ReadonlySet<number>,
  bytes: string,
): boolean | undefined {
  const search = new Search(bytes, groups);
  try {
    for (let at = 0; at <= bytes.length; at++) {
      const ends = search.advance(expression, [{ at, captures: [] }]);
      if (ends.length > 0) return true;
    }
    return false;
  } catch (error) {
    if (error instanceof TooManySteps) return undefined;
    throw error;
  }
}

class Search {
  #steps = 0;

  constructor(
    private readonly bytes: string,
    private readonly groups: ReadonlySet<number>,
  ) {}

  /** The ways to go on from these by matching the expression. */
  advance(expression: Expression, ways: Way[]): Way[] {
    if (ways.length === 0) return ways;
    if ((this.#steps += ways.length) > MAX_STEPS) throw new TooManySteps();
    const { bytes } = this;
    switch (expression.kind) {
      case "byte":
        return ways.filter(({ at }) =>
          at < bytes.length && contains(expression.set, bytes.charCodeAt(at))
        ).map(({ at, captures }) => ({ at: at + 1, captures }));
      case "boundary":
        return ways.filter(({ at }) =>
          expression.holds(this.#side(at - 1), this.#side(at))
        );
      case "reference":
        return ways.flatMap(({ at, captures }) => {
          const text = captures[expression.group];
          return text !== undefined && bytes.startsWith(text, at)
            ? { at: at + text.length, captures }
            : [];
        });
      case "sequence":
        return expression.parts.reduce(
          (soFar, part) => this.advance(part, soFar),
          ways,
        );
      case "either":
        return unseen(this.#either(expression, ways), new Set());
      case "repeat":
        return this.#repeat(expression, ways);
    }
  }

  #either(
    { parts, group = 0 }: Expression & { kind: "either" },
    ways: Way[],
  ): Way[] {
    const ends = (from: Way[]): Way[] =>
      parts.flatMap((part) => this.advance(part, from));
    if (!this.groups.has(group)) return ends(ways);
    return ways.flatMap((start) =>
      ends([start]).map((end) => {
        const captures = [...end.captures];
        captures[group] = this.bytes.slice(start.at, end.at);
        return { at: end.at, captures };
      })
    );
  }

  #repeat(
    { part, min, max }: Expression & { kind: "repeat" },
    ways: Way[],
  ): Way[] {
    for (let count = 0; count < min; count++) ways = this.advance(part, ways);
    const seen = new Set<string>();
    const rounds = [ways = unseen(ways, seen)];
    for (let count = min; count < max && ways.length > 0; count++) {
      rounds.push(ways = unseen(this.advance(part, ways), seen));
    }
    return rounds.flat();
  }

  #side(at: number): Side {
    const byte = this.bytes[at];
    return byte === undefined ? "edge" : /\w/.test(byte) ? "word" : "other";
  }
}

function unseen(ways: Way[], seen: Set<string>): Way[] {
  return ways.filter(({ at, captures }) => {
    // No path holds a zero byte, and a group that has not matched differs from an empty one.
    const key = [...captures].reduce<string>(
      (text, capture) =>
        capture === undefined ? `${text}\0` : `${text}\0=${capture}`,
      String(at),
    );
    return seen.size < seen.add(key).size;
  });
}
