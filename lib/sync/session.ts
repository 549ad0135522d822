import { giveWay } from "../system/slices.ts";
import type { Change } from "../tree/entry.ts";
import { Barriers } from "./barriers.ts";
import type { Channel } from "./channel.ts";
import { REMOVAL_REST_MS } from "./checks.ts";
import type { Side } from "./decide.ts";
import type { Plan } from "./plan.ts";
import { type Left, leftOf, progressOf } from "./progress.ts";
import { Inflow } from "./pull/inflow.ts";
import type { Pulling } from "./pull/pulling.ts";
import { Removals } from "./removals.ts";
import type { Progress } from "./reports.ts";
import type { Setback } from "./retries.ts";
import { Rounds, type SurveyOptions } from "./rounds.ts";
import { Sender } from "./sender.ts";
import type { Follow, SessionHost } from "./session_host.ts";
import type { SourceView } from "./source_view.ts";
import type { Tally } from "./tally.ts";
import { anyUpTo } from "./task.ts";
import { Work } from "./work.ts";

/** The life of one open channel. It decides when to send, compare and retry, and owns no timer itself. */
export class Session {
  readonly #work: Work;
  readonly #sender: Sender;
  readonly #inflow: Inflow | null;
  readonly #removals: Removals;
  readonly #rounds: Rounds;
  readonly #barriers: Barriers;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  #collectUntil = 0;
  /** Files that are being put back here would be sent as new ones, until the destination has their baselines again. */
  #putBacks = 0;

  constructor(
    private readonly source: SourceView,
    private readonly channel: Channel,
    private readonly host: SessionHost,
    signal: AbortSignal,
  ) {
    const { now, wakeUp } = host;
    this.#signal = AbortSignal.any([signal, this.#stop.signal]);
    this.#work = new Work(
      source,
      host.policy,
      host.policyAt,
      now,
      (message) => host.tell("error", message),
    );
    this.#barriers = new Barriers(now, (tally) => {
      this.#work.retries.sumUp();
      this.#tell(tally);
      host.landed(tally);
    });
    this.#inflow = host.pulling && this.#newInflow(host.pulling);
    this.#sender = new Sender(
      source,
      channel,
      this.#work,
      this.#inflow,
      this.#signal,
      {
        now,
        wave: () => this.#barriers.landings,
        isInPlace: host.isInPlace,
        awaitRoom: async () => {
          await wakeUp.until(
            () => channel.hasRoom(false) && host.heldFor() === 0,
            this.#signal,
          );
          this.#work.backlog.bytesAhead = 0;
        },
        confirmed: ({ path, bytes, number }, change) => {
          const tally = change ? this.#barriers.open() : this.#barriers.tally;
          tally?.add(path, change, bytes, now());
          if (change) {
            host.confirmed(
              path,
              change,
              number === this.#rounds.surveys.number,
            );
          }
        },
        keptMode: (path) => this.#barriers.open().keptModes.add(path),
        trashed: (...news) =>
          this.#barriers.open().addTrashed(
            ...news,
            host.policy.to === "both" || host.isRefill === true,
          ),
        answered: () => wakeUp.notify(),
        broke: (error) => this.#stop.abort(error),
      },
    );
    const follow: Follow = (work, take) => this.#follow(work, take);
    this.#removals = new Removals(
      this.#work,
      this.#sender,
      channel,
      host,
      follow,
    );
    this.#rounds = new Rounds({
      work: this.#work,
      sender: this.#sender,
      inflow: this.#inflow,
      removals: this.#removals,
      barriers: this.#barriers,
      channel,
      host,
      signal: this.#signal,
      follow,
    });
    source.subscribe((change) => this.note(change), this.#signal);
  }

  #newInflow(pulling: Pulling): Inflow {
    const { channel, host, host: { now, wakeUp } } = this;
    /** When the destination last told of changes that have not begun to land. */
    let heardAt: number | undefined;
    return new Inflow(channel, this.#work, pulling, this.#signal, {
      now,
      tell: host.tell,
      held: () => {
        this.#putBacks++;
        this.#follow(host.held(), () => {
          this.#inflow?.puller.tell([]);
          this.#putBacks--;
        });
      },
      mayLand: () => host.heldFor() === 0 && host.collectDelayMs === 0,
      heard: (paths) => {
        heardAt = now();
        host.heard(paths);
        this.#noteWork();
      },
      awaitRoom: () =>
        wakeUp.until(
          () => channel.inbound.hasRoom(false) && host.heldFor() === 0,
          this.#signal,
        ),
      confirmed: ({ path, bytes }, change) => {
        const tally = change
          ? this.#barriers.open(heardAt)
          : this.#barriers.tally;
        if (change) heardAt = undefined;
        tally?.inbound.add(path, change, bytes, now());
        if (change) host.pulled(path, change);
      },
      trashed: (trashed) =>
        this.#barriers.open().inbound.addTrashed(
          trashed,
          false,
          host.policy.to === "both",
        ),
      answered: () => wakeUp.notify(),
      broke: (error) => this.#stop.abort(error),
    });
  }

  /** How many paths the destination has not confirmed. */
  get pending(): number {
    const { checks, moves, retries } = this.#work;
    return this.#left.entries + checks.size + moves.tasks.size + retries.size +
      this.#rounds.size;
  }

  get #left(): Left {
    return leftOf(this.#work, this.#sender, this.#inflow?.puller.weight);
  }

  /** A measure of what is still to be sent. It falls with any progress that a new connection would keep. */
  get remaining(): number {
    const { entries, bytes, arrived } = this.#left;
    return entries + bytes - arrived;
  }

  /** The paths that were sent and may or may not have arrived. */
  *unconfirmed(): Generator<string> {
    for (const { path, job } of this.#sender.unconfirmed()) {
      if (job.do === "put" || job.do === "move") yield path;
    }
  }

  /** Whether the last batch of changes has landed, and no other has begun. */
  get isCaughtUp(): boolean {
    return this.#barriers.tally === null;
  }

  /** What has been confirmed of a batch that has not landed. */
  get tally(): Tally | null {
    return this.#barriers.tally;
  }

  get failure(): Pick<Setback, "kind" | "message"> | null {
    const { deletions } = this.host.pulling ?? {};
    return deletions?.isHolding
      ? { kind: "guard", message: deletions.message }
      : this.#work.retries.worst;
  }

  get progress(): Progress | null {
    const left = this.#left;
    const inbound = this.#work.pulls.size +
      (this.#inflow?.puller.weight.entries ?? 0);
    return progressOf(this.tally, left, 2 * inbound > left.entries);
  }

  note(change: Change | null): void {
    if (!change) return this.host.wakeUp.notify();
    this.#inflow?.noteChange(change);
    this.#work.note(change);
    this.#noteWork();
  }

  #noteWork(): void {
    if (this.isCaughtUp) {
      this.#collectUntil = this.host.now() + this.host.collectDelayMs;
    }
    this.#barriers.noteChange(this.#work.latest);
    this.host.wakeUp.notify();
  }

  /** Resolves when all that was written there before the call counts among the changes noted so far. */
  async hear(): Promise<void> {
    await this.#inflow?.catchUp();
  }

  /** Has one side win the conflicts at and below some paths, until the result is disposed of. */
  prefer(paths: string[], side: Side): Disposable {
    const winners = this.#inflow?.winners;
    for (const path of paths) winners?.set(path, side);
    return {
      [Symbol.dispose]: () => paths.forEach((path) => winners?.delete(path)),
    };
  }

  /** Has some paths compared, in the background. */
  check(paths: string[]): void {
    const number = ++this.#work.latest;
    for (const path of paths) this.#work.checks.add(path, number);
    this.#noteWork();
  }

  /** Has both sides compared in full, in the background. */
  compareAll(strays: boolean): void {
    this.#rounds.compareAll(strays);
  }

  /** A command may have changed synced files. Where looking costs next to nothing, that does not wait. */
  noteCommandEnded(): void {
    if (this.#rounds.surveys.isCheap) this.#rounds.survey();
  }

  /**
   * Resolves when every change made so far, on either side, has landed or has been reported as failed, whatever comes later.
   * What failed before is tried again first. It never settles if the session ends.
   */
  async barrier(): Promise<void> {
    // Without pulling there is no await, so the barrier is set at the call.
    if (this.#inflow) {
      await this.hear().catch((error) => this.#breakDown(error));
    }
    this.#retry(true);
    const passed = this.#barriers.wait(this.#work.latest);
    this.host.wakeUp.notify();
    await passed;
  }

  #breakDown(error: unknown): Promise<never> {
    this.#stop.abort(error);
    return new Promise(() => {});
  }

  /** Compares everything, for the guards to judge before `start`. */
  survey(options: SurveyOptions, paths = [""]): Promise<Plan> {
    this.#barriers.open();
    if (options.strays) this.#work.checks.straysUpTo = 0;
    return this.#rounds.compare(
      { paths, number: 0, strays: options.strays },
      options,
    );
  }

  /** Takes up the plan of `survey`. */
  start(plan: Plan): void {
    this.#inflow?.start();
    this.#rounds.adopt(plan);
  }

  /** Works for as long as the channel lasts. It ends only by throwing: the signal's reason, or what broke. */
  async run(): Promise<never> {
    try {
      while (true) {
        const wait = this.step();
        if (wait > 0) await this.host.wakeUp.wait(this.#signal, wait);
        else await giveWay();
        this.#signal.throwIfAborted();
      }
    } finally {
      this.#stop.abort();
      if (this.#barriers.tally) this.#tell(this.#barriers.tally);
    }
  }

  /** Does what is due. Returns how long there is nothing more to do, unless it is woken. */
  step(): number {
    const { channel, host } = this;
    const { backlog, retries } = this.#work;
    const now = host.now();
    const wait = (this.#putBacks > 0 ? Infinity : host.heldFor()) ||
      (this.#barriers.isAwaited ? 0 : this.#collectUntil - now);
    if (wait > 0) {
      this.#removals.notePause();
      return wait;
    }
    let hasSent = this.#removals.send();
    if (this.#canSend()) {
      const mayPass = this.#savesMayPass;
      this.#sender.send(
        channel.hasRoom(false) ? backlog.take(mayPass) : backlog.takeUrgent(),
      );
    }
    const puller = this.#inflow?.puller;
    if (puller?.canFetch) puller.fetch();
    this.#rounds.schedule(now);
    retries.conclude(now, (number) => this.#hasWorkUpTo(number));
    if (now >= retries.dueAt) this.#retry(false);
    const restEndsAt = this.#removals.ripen(now);
    hasSent = this.#rounds.begin() || hasSent;
    this.#rounds.beginTidying((number) => this.#hasWorkUpTo(number));
    const batchEndsAt = this.#barriers.advance(
      this.source.isScanning ? now + REMOVAL_REST_MS : this.source.flood.endsAt,
      (number) => this.#holdsUp(number),
    );
    if (hasSent || this.#canSend() || puller?.canFetch) return 0;
    return Math.max(
      1,
      Math.min(
        restEndsAt,
        batchEndsAt,
        retries.dueAt,
        this.#rounds.surveys.dueAt,
      ) -
        now,
    );
  }

  /** Saves go ahead of other work, but not without end, or churn that fills the link would hold every barrier. */
  get #savesMayPass(): boolean {
    return this.#work.backlog.bytesAhead <= this.channel.batchBytes;
  }

  #canSend(): boolean {
    const { backlog } = this.#work;
    return !backlog.isEmpty &&
      this.channel.hasRoom(backlog.hasUrgent && this.#savesMayPass);
  }

  #hasWorkUpTo(number: number): boolean {
    return this.#rounds.hasWorkUpTo(number) ||
      anyUpTo(this.#sender.unconfirmed(), number) ||
      anyUpTo(this.#inflow?.puller.unconfirmed() ?? [], number) ||
      anyUpTo(this.#work.waiting(), number);
  }

  #holdsUp(number: number): boolean {
    return this.#rounds.tidiesUpTo(number) ||
      this.#hasWorkUpTo(number) || this.#work.retries.holdsUpTo(number);
  }

  #retry(all: boolean): void {
    const { retries, checks } = this.#work;
    const latest = ++this.#work.latest;
    for (
      const { path, number, strays } of retries.begin(
        this.host.now(),
        latest,
        all,
      )
    ) {
      checks.add(path, number, strays);
    }
  }

  #follow<T>(work: Promise<T>, take: (result: T) => void): void {
    work.then((result) => {
      take(result);
      this.host.wakeUp.notify();
    }).catch((error) => this.#stop.abort(error));
  }

  #tell(tally: Tally): void {
    for (const notice of tally.notices()) this.host.tell("notice", notice);
  }
}
