import { PathPatterns } from "../../filter/path_patterns.ts";
import { Source } from "../../source/source.ts";
import { describeError } from "../../system/errors.ts";
import { Slices } from "../../system/slices.ts";
import { nameOf, parentOf, under } from "../../tree/paths.ts";
import { statOf } from "../../tree/stat.ts";
import { CallError } from "../../wire/messages.ts";
import type { Args, Operation, Reply } from "../../wire/methods.ts";
import type { Offer, Watch } from "../../wire/pulling.ts";
import type { Ledger } from "../ledger.ts";
import { assertSameRoot } from "../recognize.ts";
import { baselineOf, recordAt } from "../records.ts";
import { isReachable, type Root } from "../root.ts";
import { News } from "./news.ts";
import { offerOf, refusalOf } from "./offer.ts";
import { Reads } from "./reads.ts";

/** An answer stays below the limit of a frame, however the files have grown since they were asked for. */
const MAX_ANSWER_BYTES = 3 << 20;

interface Place {
  root: Root;
  ledger: Ledger;
  stateFolder: string;
  signal: AbortSignal;
}

/** A destination as something to pull from. It is scanned, watched and read by the same `Source` as a project's folder. */
export class Outbox implements Disposable {
  readonly reads: Reads;
  readonly #lost = new AbortController();
  readonly #signal: AbortSignal;
  readonly #patterns: PathPatterns[];
  readonly #news: News;
  /** What the client has asked for though the rules here leave it out, as it does with a file that its git tracks. */
  readonly #wanted = new Set<string>();
  #source: Source | null = null;

  /** Unless it `pullsAll`, only the paths of the rules' `pull` patterns count. */
  constructor(
    private readonly place: Place,
    private readonly watch: Watch,
    private readonly pullsAll: boolean,
  ) {
    this.#signal = AbortSignal.any([place.signal, this.#lost.signal]);
    this.#patterns = watch.rules.pull.map((each) => new PathPatterns(each));
    this.#news = new News(
      place.ledger,
      (...entry) => this.#isPulled(...entry),
      this.#signal,
    );
    this.reads = new Reads(() => this.#started, this.#signal);
  }

  /** Scans the root, if it exists and that has not been done. */
  async start(): Promise<void> {
    const { root, stateFolder } = this.place;
    if (!this.#source && root.stat) {
      const settings = {
        ...this.watch,
        path: root.path,
        followSymLinks: false,
        pulled: this.pullsAll ? "all" as const : "part" as const,
        outputs: [stateFolder],
        overrule: this.#takesPart.bind(this),
      };
      this.#source = new Source(settings, root.stat, this.#signal, {
        // What cannot be read is reported when it is asked for.
        report: ({ type, message }) =>
          type === "notice" && this.#news.notice(message),
        onLost: (error) =>
          this.#lost.abort(
            new CallError(
              "reopen",
              error === undefined
                ? `${root.path} was removed or replaced`
                : describeError(error),
            ),
          ),
      });
      this.#news.follow(this.#source);
    }
    await this.#source?.ready;
  }

  get #started(): Source {
    this.#signal.throwIfAborted();
    if (!this.#source) {
      throw new CallError("reopen", "there is nothing to pull from");
    }
    return this.#source;
  }

  #isPulled(path: string, isFolder: boolean): boolean {
    return this.pullsAll ||
      this.#patterns.some((each) => each.covers(path, isFolder));
  }

  /** The client's rules know more than these, so whatever it has synced counts here too. */
  #takesPart(path: string, isFolder: boolean, byRules: boolean): boolean {
    const isInReach = this.#isPulled(path, isFolder) ||
      isFolder && this.#patterns.some((each) => each.mayHold(path));
    if (!isInReach || byRules) return isInReach;
    const parent = recordAt(this.place.ledger.root, parentOf(path));
    return this.#wanted.has(path) ||
      parent?.kind === "folder" && !parent.marks?.has(nameOf(path)) &&
        baselineOf(parent.children.get(nameOf(path))) !== null;
  }

  ignores(path: string, isFolder: boolean): boolean {
    return this.#source?.filter.excludes(path, isFolder) ?? false;
  }

  /** The stamp of the client's present rules. What it has marked under them is no news. */
  noteRules(rules: number): void {
    this.#news.rules = rules;
  }

  /** Call in the batch that carries it out. An agreement may be about a version that has gone by now. */
  noteOperation(what: Operation["do"], path: string): void {
    if (what === "agree") this.#news.review(path);
    else if (what !== "mark" && this.#isPulled(path, what === "folder")) {
      this.#news.noteWritten(path);
    }
  }

  news(request: Args<"news">): Promise<Reply<"news">> {
    return this.#news.next(this.#started, request);
  }

  async catchUp(): Promise<Reply<"catchUp">> {
    await this.#started.catchUp(true);
    return { answers: await this.#news.drain() };
  }

  fetch({ wants, bytes }: Args<"fetch">): Promise<Reply<"fetch">> {
    const { root, ledger } = this.place;
    return ledger.exclusively(async () => {
      await assertSameRoot(root, ledger.root);
      const source = this.#started;
      const slices = new Slices(this.#signal);
      const answers: Reply<"fetch"> = [];
      // As when writing, a folder is checked once for a batch.
      const reachable = new Set<string>();
      let room = Math.min(2 * bytes, MAX_ANSWER_BYTES);
      for (const { path, content } of wants) {
        if (slices.due()) await slices.pause();
        try {
          const offer = this.#offer(
            source,
            path,
            content ? room : -1,
            reachable,
          );
          if (offer.kind === "file") room -= offer.content?.data.length ?? 0;
          answers.push(offer);
        } catch (error) {
          answers.push(refusalOf(error));
        }
      }
      return answers;
    });
  }

  /** That something is gone is taken from the disk. All else is offered as the scan has it, once it has come to rest. */
  #offer(
    source: Source,
    path: string,
    maxBytes: number,
    reachable: Set<string>,
  ): Offer {
    const { root, ledger } = this.place;
    const baseline = baselineOf(recordAt(ledger.root, path));
    const folder = parentOf(path);
    if (!reachable.has(folder) && isReachable(root.path, folder)) {
      reachable.add(folder);
    }
    const stat = reachable.has(folder) && statOf(under(root.path, path));
    if (!stat) return { kind: "gone", baseline };
    const entry = source.tree.at(path);
    if (entry?.kind === stat.kind) {
      return offerOf(source, path, entry, stat, baseline, maxBytes);
    }
    if (source.filter.excludes(path, stat.kind === "folder")) {
      for (let each = path; each !== ""; each = parentOf(each)) {
        this.#wanted.add(each);
      }
    }
    throw source.reader.movedOn(path);
  }

  [Symbol.dispose](): void {
    this.reads.close();
  }
}
