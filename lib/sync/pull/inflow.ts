import { Condition } from "../../system/condition.ts";
import { type Change, type Entry, walk } from "../../tree/entry.ts";
import { topmostIn } from "../../tree/paths.ts";
import type { Reply } from "../../wire/methods.ts";
import type { Channel } from "../channel.ts";
import type { Side } from "../decide.ts";
import type { Plan } from "../plan.ts";
import { taskOf } from "../task.ts";
import type { Work } from "../work.ts";
import { Puller, type PullerListener, type PullTask } from "./puller.ts";
import type { Offer, Pulling } from "./pulling.ts";
import { countFiles } from "./reconcile.ts";

/** So many saves can be on their way here at once. */
const WAITING_CALLS = 4;
/** Content is sent with the news up to this size, and on a slow link up to the second, above which a delta pays. */
const MAX_OFFERED_BYTES = { fast: 256 << 10, slow: 64 << 10 };

export interface InflowListener extends PullerListener {
  /** Whether a save may land at once. */
  mayLand(): boolean;
  /** The destination has told of changes at and below these paths. */
  heard(paths: string[]): void;
  held(): void;
  tell(type: "notice" | "error", message: string): void;
}

/** The part of a session that is about the destination's own changes: hearing of them, and what stops them here. */
export class Inflow {
  readonly puller: Puller;
  /** The user's answers to conflicts, while they are being carried out. */
  readonly winners = new Map<string, Side>();
  readonly #answered = new Condition();
  #answers = 0;
  #conflictsBefore = 0;

  constructor(
    private readonly channel: Channel,
    private readonly work: Work,
    readonly pulling: Pulling,
    private readonly signal: AbortSignal,
    private readonly listener: InflowListener,
  ) {
    this.puller = new Puller(channel, work, pulling, signal, listener);
  }

  /** Call when the destination may be written to. */
  start(): void {
    this.pulling.agreements.resend();
    this.puller.tell([taskOf("", { do: "forget" }, 0)]);
    for (let call = 0; call < WAITING_CALLS; call++) this.#ask();
  }

  #ask(): void {
    const { isSlow } = this.channel;
    const maxFileBytes = !this.listener.mayLand()
      ? 0
      : MAX_OFFERED_BYTES[isSlow ? "slow" : "fast"];
    this.channel.call("news", { maxFileBytes, isSlow }).then((news) => {
      this.signal.throwIfAborted();
      this.#take(news);
      this.#answers++;
      this.#answered.notify();
      this.#ask();
    }).catch((error) => this.listener.broke(error));
  }

  /** Resolves when all that was written there before the call is part of the session's work. */
  async catchUp(): Promise<void> {
    const { answers } = await this.channel.call("catchUp", {});
    await this.#answered.until(() => this.#answers >= answers, this.signal);
  }

  #take({ offers, paths, agreed, notices }: Reply<"news">): void {
    const { work, listener, pulling: { conflicts, deletions } } = this;
    for (const message of notices) listener.tell("notice", `there: ${message}`);
    const toCompare = [
      ...paths,
      ...deletions.isHolding ? agreed : conflicts.within(new Set(agreed)),
    ];
    if (offers.length + toCompare.length === 0) return;
    const number = ++work.latest;
    const toLand: { task: PullTask; offer: Offer }[] = [];
    for (const { path, offer } of offers) {
      const bytes = offer.kind === "file"
        ? offer.content?.data.length
        : offer.kind === "link"
        ? 0
        : undefined;
      if (bytes === undefined || !this.#mayLand(path)) toCompare.push(path);
      else {
        toLand.push({
          offer,
          task: taskOf(
            path,
            { do: "pull", kind: offer.kind, bytes },
            number,
            bytes,
          ),
        });
      }
    }
    for (const path of toCompare) work.checks.add(path, number);
    listener.heard([...paths, ...offers.map(({ path }) => path)]);
    this.puller.accept(toLand);
  }

  #mayLand(path: string): boolean {
    const { work } = this;
    return this.listener.mayLand() &&
      (work.policyAt(path, false)?.to ?? "there") !== "there" &&
      !work.pulls.has(path) && !this.pulling.conflicts.has(path) &&
      !this.pulling.deletions.isHolding;
  }

  /** Whether a change of the source is only the arrival of what this destination has. */
  isEcho(path: string, entry: Entry): boolean {
    return this.pulling.agreements.takeEcho(path) === entry.stamp &&
      entry.kind !== "folder";
  }

  /** What leaves its place and comes back is news again. */
  noteChange({ path, before, after, why }: Change): void {
    const { agreements } = this.pulling;
    if (before?.kind === "folder" && before !== after) {
      walk(
        before,
        path,
        (_, each) => (each !== path || !after) && agreements.takeEcho(each),
      );
    } else if (!after || why) agreements.takeEcho(path);
  }

  winnerAt(path: string): Side | undefined {
    return this.winners.get(topmostIn(this.winners, path) ?? "/");
  }

  beginComparing(): void {
    this.#conflictsBefore = this.pulling.conflicts.serial;
  }

  /** Takes note of a plan's conflicts, and takes from it the deletions that are to be held. */
  judge(plan: Plan, isAllowed: boolean): void {
    const { work, pulling: { agreements, conflicts, deletions } } = this;
    const doubtful = new Set([
      ...plan.unfinished,
      ...plan.errors.map(({ path }) => path),
    ]);
    conflicts.add(plan.conflicts.filter((path) => !work.hasNewerChange(path)));
    // A later change has work of its own, which settles a conflict only if it is a file on its way to the destination.
    for (const path of plan.conflicts) {
      const isSent = work.backlog.get(path)?.job.do === "put" &&
        work.source.tree.at(path)?.kind !== "folder";
      if (work.hasNewerChange(path) && !isSent) plan.unfinished.push(path);
    }
    agreements.forgetEchoes(
      new Set(
        plan.findings.filter(({ job, difference }) =>
          job.do === "put" && difference
        ).map(({ path }) => path),
      ),
    );
    const found = new Set(plan.conflicts);
    conflicts.endUnconfirmed(
      plan.compared,
      this.#conflictsBefore,
      (path) => found.has(path) || topmostIn(doubtful, path) !== undefined,
    );
    const wasHolding = deletions.isHolding;
    const { root } = work.source.tree;
    const deleted = this.#deletionsOf(plan, isAllowed);
    if (
      deletions.judge(
        plan.compared,
        deleted,
        this.listener.now(),
        () => countFiles(root),
      )
    ) return;
    const kept = plan.findings.filter(({ path, job }) =>
      job.do !== "pull" || job.kind !== "gone" && !deleted.has(path)
    );
    plan.findings.length = plan.keptHere.length = 0;
    for (const finding of kept) plan.findings.push(finding);
    if (wasHolding) return;
    this.listener.tell("error", deletions.message);
    this.listener.held();
  }

  /** The paths at which a plan takes files away here, each with how many. A renamed file is not one of them. */
  #deletionsOf({ findings }: Plan, isAllowed: boolean): Map<string, number> {
    const deleted = new Map<string, number>();
    for (const { path, job } of isAllowed ? [] : findings) {
      const entry = job.do === "pull" && this.winnerAt(path) !== "there" &&
        this.work.source.tree.at(path);
      if (!entry) continue;
      const isFolder = entry.kind === "folder";
      // Pull paths are a build's outputs, which `make clean` may well take all of.
      if (this.work.policy.to !== this.work.policyAt(path, isFolder)?.to) {
        continue;
      }
      if (
        job.kind === "gone"
          ? !isFolder
          : isFolder && job.kind !== "folder" && job.force
      ) {
        deleted.set(path, countFiles(entry));
      }
    }
    for (const { job } of findings) {
      if (job.do === "pull" && job.local?.from) {
        deleted.delete(job.local.from.path);
      }
    }
    return deleted;
  }
}
