import { topmostIn } from "../../tree/paths.ts";
import { UNKNOWN } from "../../tree/stamp.ts";
import type { Agreement, KnownBaseline } from "../../wire/pulling.ts";

/** Keeps agreements through a crash. */
export interface AgreementStore {
  add(agreement: Agreement): void;
  /** The oldest so many are no longer needed. `left` are. */
  drop(count: number, left: number): void;
}

/**
 * What has landed here and is not in the destination's ledger yet. Without it, a version that arrived just before
 * the link broke would look like an edit made here, and conflict with its own successor.
 */
export class Agreements {
  readonly #queue: Agreement[];
  readonly #byPath: Map<string, Agreement[]>;
  /** The stamps of the files that have landed, until the source has told of them. */
  readonly #echoes = new Map<string, number>();
  /** How many have been sent on the present connection. */
  #sent = 0;

  constructor(
    private readonly store: AgreementStore | null = null,
    stored: Agreement[] = [],
  ) {
    this.#queue = stored;
    this.#byPath = Map.groupBy(stored, ({ path }) => path);
  }

  get size(): number {
    return this.#queue.length;
  }

  add(agreement: Agreement): void {
    this.store?.add(agreement);
    this.#queue.push(agreement);
    if (agreement.baseline) {
      this.#echoes.set(agreement.path, agreement.baseline.here);
    }
    this.#byPath.set(agreement.path, [
      ...this.#byPath.get(agreement.path) ?? [],
      agreement,
    ]);
  }

  /** The baseline that the ledger will have, given one that it has had. */
  amend(path: string, baseline: KnownBaseline | null): KnownBaseline | null {
    for (const each of this.#byPath.get(path) ?? []) {
      if (each.expects === (baseline?.here ?? UNKNOWN)) {
        baseline = each.baseline;
      }
    }
    return baseline;
  }

  /** The stamp of what last landed at a path, once. */
  takeEcho(path: string): number | undefined {
    const stamp = this.#echoes.get(path);
    this.#echoes.delete(path);
    return stamp;
  }

  /** For paths at and below which the destination lacks something, whatever once came from it. */
  forgetEchoes(tops: Set<string>): void {
    for (const path of tops.size > 0 ? this.#echoes.keys() : []) {
      if (topmostIn(tops, path) !== undefined) this.#echoes.delete(path);
    }
  }

  /** Call at a new connection. Sending one twice does no harm. */
  resend(): void {
    this.#echoes.clear();
    this.#sent = 0;
  }

  takeUnsent(): Agreement[] {
    const unsent = this.#queue.slice(this.#sent);
    this.#sent = this.#queue.length;
    return unsent;
  }

  /** The ledger has the oldest so many. */
  confirm(count: number): void {
    for (const { path } of this.#queue.splice(0, count)) {
      const chain = this.#byPath.get(path);
      chain?.shift();
      if (chain?.length === 0) this.#byPath.delete(path);
    }
    this.#sent = Math.max(0, this.#sent - count);
    this.store?.drop(count, this.#queue.length);
  }
}
