import {
  ANYTHING,
  type ByteSet,
  bytesOf,
  contains,
  type Expression,
  sequence,
  type Side,
} from "./expression.ts";

/** A node of the nondeterministic automaton. The numbers are those of other nodes. */
type Node =
  | { kind: "byte"; set: ByteSet; next: number }
  | { kind: "fork"; branches: number[] }
  | {
    kind: "boundary";
    holds(before: Side, after: Side): boolean;
    next: number;
  }
  | { kind: "accept"; rule: number };

/** A rule's expression as a row of parts. */
interface Strand {
  parts: readonly Expression[];
  rule: number;
}

/** Where matching stands after some bytes. */
interface State<Rule> {
  nodes: readonly number[];
  before: Side;
  /** The rules that match if the text ends here, once that was asked. */
  matches: Rule[] | null;
}

/** How many numbers the remembered states may hold before they are forgotten. */
const MAX_REMEMBERED = 1 << 20;
/** Sharing recurses, so it has to end somewhere. */
const MAX_SHARED_PARTS = 100;
/** The range edges of `[0-9A-Z_a-z]`. */
const WORD: ByteSet = [48, 58, 65, 91, 95, 96, 97, 123];
const UNKNOWN = 0;
const DEAD = 1;
const START = 2;
const NO_RULES: readonly never[] = [];

/**
 * Matches a text against many rules in one pass, at a table look-up a byte. The table is filled as
 * texts need it and has a bounded size. Nothing backtracks: at worst a byte costs one visit to each
 * node, so no rule can hang a match.
 *
 * The `ignore` package is not used because it took 6.5 us a path on the kernel's top `.gitignore`
 * alone, remembers every path (20 MB for 84,000), and knows neither rsync's nor clsync's syntax.
 */
export class Automaton<Rule extends { expression: Expression }> {
  readonly #rules: readonly Rule[];
  readonly #nodes: Node[] = [];
  readonly #entry: number;
  /** Bytes that no rule tells apart share a column of the table. */
  readonly #columns = new Uint8Array(256);
  readonly #width: number;
  #hasBoundaries = false;

  #table = new Int32Array(0);
  #states: State<Rule>[] = [];
  readonly #stateIds = new Map<string, number>();
  #remembered = 0;
  readonly #visited: Float64Array;
  #visit = 0;

  constructor(rules: readonly Rule[]) {
    this.#rules = rules;
    const strands = rules.map(({ expression }, rule) => ({
      parts: expression.kind === "sequence" ? expression.parts : [expression],
      rule,
    }));
    this.#entry = this.#compileAll(strands, 0);
    this.#visited = new Float64Array(this.#nodes.length);
    this.#width = this.#assignColumns();
    this.#forget();
  }

  /** The rules, in their given order, that match the whole of the text from `start` on. */
  match(text: string, start = 0): readonly Rule[] {
    let state = START;
    let encoded = false;
    for (let at = start; at < text.length; at++) {
      let byte = text.charCodeAt(at);
      if (byte > 0x7f && !encoded) {
        text = bytesOf(text.slice(at));
        encoded = true;
        at = 0;
        byte = text.charCodeAt(0);
      }
      state = this.#table[state * this.#width + this.#columns[byte]] ||
        this.#learn(state, byte);
      if (state === DEAD) return NO_RULES;
    }
    return this.#states[state].matches ??= this.#accepted(this.#states[state]);
  }

  #add(node: Node): number {
    return this.#nodes.push(node) - 1;
  }

  /**
   * Adds the nodes for rules from one of their parts on. Those that begin alike share that
   * beginning, so a hundred rules like `*.o` cost one node until a dot comes.
   */
  #compileAll(strands: readonly Strand[], from: number): number {
    const branches: number[] = [];
    for (const [part, alike] of Map.groupBy(strands, (s) => s.parts.at(from))) {
      if (part && alike.length > 1 && from < MAX_SHARED_PARTS) {
        branches.push(this.#compile(part, this.#compileAll(alike, from + 1)));
        continue;
      }
      for (const { parts, rule } of alike) {
        const accept = this.#add({ kind: "accept", rule });
        branches.push(this.#compile(sequence(parts.slice(from)), accept));
      }
    }
    return this.#add({ kind: "fork", branches });
  }

  /** Adds nodes that match the expression and go on to `next`. Returns the first of them. */
  #compile(expression: Expression, next: number): number {
    switch (expression.kind) {
      case "byte":
        return this.#add({ kind: "byte", set: expression.set, next });
      case "boundary":
        this.#hasBoundaries = true;
        return this.#add({ ...expression, next });
      case "reference":
        // No automaton can match one. This finds the texts that are worth a search.
        return this.#compile(ANYTHING, next);
      case "sequence":
        return expression.parts.reduceRight(
          (rest, part) => this.#compile(part, rest),
          next,
        );
      case "either":
        return this.#add({
          kind: "fork",
          branches: expression.parts.map((part) => this.#compile(part, next)),
        });
      case "repeat": {
        const { part, min, max } = expression;
        let first = next;
        if (max === Infinity) {
          const branches = [next];
          first = this.#add({ kind: "fork", branches });
          branches.push(this.#compile(part, first));
        } else {
          for (let count = min; count < max; count++) {
            const branches = [next, this.#compile(part, first)];
            first = this.#add({ kind: "fork", branches });
          }
        }
        for (let count = 0; count < min; count++) {
          first = this.#compile(part, first);
        }
        return first;
      }
    }
  }

  /** Returns the number of columns. */
  #assignColumns(): number {
    const edges = new Set<number>(this.#hasBoundaries ? WORD : []);
    for (const node of this.#nodes) {
      if (node.kind === "byte") node.set.forEach((edge) => edges.add(edge));
    }
    for (let byte = 1; byte < 256; byte++) {
      this.#columns[byte] = this.#columns[byte - 1] + Number(edges.has(byte));
    }
    return this.#columns[255] + 1;
  }

  #forget(): void {
    const nowhere = { nodes: [], matches: [] };
    this.#states = [];
    this.#states[UNKNOWN] = this.#states[DEAD] = { ...nowhere, before: "edge" };
    this.#states[START] = {
      nodes: [this.#entry],
      before: "edge",
      matches: null,
    };
    this.#stateIds.clear();
    this.#table = new Int32Array(8 * this.#width);
    this.#remembered = 0;
  }

  /** Works out, and remembers, the state that follows another on a byte. */
  #learn(from: number, byte: number): number {
    const side = this.#hasBoundaries && contains(WORD, byte) ? "word" : "other";
    const nodes: number[] = [];
    const takers = this.#closure(this.#states[from], side);
    const visit = ++this.#visit;
    for (const node of takers) {
      if (node.kind !== "byte" || !contains(node.set, byte)) continue;
      if (this.#visited[node.next] !== visit) nodes.push(node.next);
      this.#visited[node.next] = visit;
    }
    nodes.sort((a, b) => a - b);
    if (this.#remembered > MAX_REMEMBERED) {
      this.#forget();
      return this.#stateFor(nodes, side);
    }
    const state = this.#stateFor(nodes, side);
    this.#table[from * this.#width + this.#columns[byte]] = state;
    return state;
  }

  #stateFor(nodes: readonly number[], before: Side): number {
    if (nodes.length === 0) return DEAD;
    const key = before + nodes.join();
    let state = this.#stateIds.get(key);
    if (state !== undefined) return state;
    state = this.#states.push({ nodes, before, matches: null }) - 1;
    this.#stateIds.set(key, state);
    // The constant stands for the objects around the numbers.
    this.#remembered += this.#width + 2 * nodes.length + 64;
    if (this.#states.length * this.#width > this.#table.length) {
      const larger = new Int32Array(2 * this.#table.length);
      larger.set(this.#table);
      this.#table = larger;
    }
    return state;
  }

  /** The nodes that take a byte or accept, of those that a state reaches without taking one. */
  #closure(state: State<Rule>, after: Side): Node[] {
    const found: Node[] = [];
    const waiting = state.nodes.slice();
    const visit = ++this.#visit;
    for (let id = waiting.pop(); id !== undefined; id = waiting.pop()) {
      if (this.#visited[id] === visit) continue;
      this.#visited[id] = visit;
      const node = this.#nodes[id];
      if (node.kind === "fork") {
        for (const branch of node.branches) waiting.push(branch);
      } else if (node.kind !== "boundary") found.push(node);
      else if (node.holds(state.before, after)) waiting.push(node.next);
    }
    return found;
  }

  #accepted(state: State<Rule>): Rule[] {
    return this.#closure(state, "edge")
      .flatMap((node) => node.kind === "accept" ? node.rule : [])
      .sort((a, b) => a - b)
      .map((rule) => this.#rules[rule]);
  }
}
