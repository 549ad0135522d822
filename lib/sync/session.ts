import type { Condition } from "../system/condition.ts";
import { nextTurn } from "../system/slices.ts";
import type { Change } from "../tree/entry.ts";
import { topmostIn } from "../tree/paths.ts";
import { Barriers } from "./barriers.ts";
import { type Channel, OPERATIONS_A_BATCH } from "./channel.ts";
import { MAX_REMOVAL_WAIT_MS, REMOVAL_REST_MS, type Round } from "./checks.ts";
import { compare } from "./compare.ts";
import type { CompareOptions, PolicyAt } from "./compare_options.ts";
import type { Policy, Side } from "./decide.ts";
import type { Plan } from "./plan.ts";
import { type Left, leftOf, progressOf } from "./progress.ts";
import { Inflow } from "./pull/inflow.ts";
import type { Pulling } from "./pull/pulling.ts";
import type { ChangeKind, Progress } from "./reports.ts";
import type { Setback } from "./retries.ts";
import { Sender } from "./sender.ts";
import type { SourceView } from "./source_view.ts";
import { Surveys } from "./surveys.ts";
import type { Tally } from "./tally.ts";
import { anyUpTo, drain } from "./task.ts";
import { Work } from "./work.ts";

export interface SessionHost {
  policy: Policy;
  policyAt: PolicyAt;
  /** Null when nothing comes back. */
  pulling: Pulling | null;
  collectDelayMs: number;
  isInPlace(path: string): boolean;
  /** Notified by anyone who changes what a session may do. */
  wakeUp: Condition;
  /** The clock, in milliseconds. The source's times are on it too. */
  now(): number;
  /** 0 when the session may work, or else how long until it is worth asking again. */
  heldFor(): number;
  /** Called before each batch of deletions. If the configuration has changed, the session is ended meanwhile. */
  beforeDeleting(): Promise<void>;
  /** Whether a build is under way there. It is not to have files put back under it unasked. */
  isInUse(): boolean;
  /** `isRepair`: nobody asked for it, and the source has not changed. */
  confirmed(path: string, change: ChangeKind, isRepair: boolean): void;
  pulled(path: string, change: ChangeKind): void;
  /** The destination has told of changes of its own, at and below these paths. */
  heard(paths: string[]): void;
  /** Deletions from there have begun to be held. */
  held(): Promise<void>;
  tell(type: "notice" | "error", message: string): void;
  /** A batch of changes has landed, but for what has been reported as failed. */
  landed(tally: Tally): void;
}

export type SurveyOptions = Omit<
  CompareOptions,
  "policy" | "policyAt" | "winnerAt" | "signal"
>;

/** The life of one open channel. It decides when to send, compare and retry, and owns no timer itself. */
export class Session {
  readonly #work: Work;
  readonly #sender: Sender;
  readonly #inflow: Inflow | null;
  readonly #barriers: Barriers;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  /** The next comparison. It waits for the writes up to `after`, which may turn out to be moves. */
  #next: (Round & { after: number }) | null = null;
  #comparing: Round | null = null;
  /** The receiver tidies up once the findings of a comparison of everything have landed. */
  #tidy: { number: number; isUnderWay: boolean } | null = null;
  #rules: "unread" | "being read" | "read" = "unread";
  #collectUntil = 0;
  /** The stamp of the rules at the last comparison of everything. */
  #comparedUnder = 0;
  readonly #surveys = new Surveys();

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
            host.confirmed(path, change, number === this.#surveys.number);
          }
        },
        keptMode: (path) => this.#barriers.open().keptModes.add(path),
        trashed: (...news) =>
          this.#barriers.open().addTrashed(...news, host.policy.to === "both"),
        answered: () => wakeUp.notify(),
        broke: (error) => this.#stop.abort(error),
      },
    );
    source.subscribe((change) => this.note(change), this.#signal);
  }

  #newInflow(pulling: Pulling): Inflow {
    const { channel, host, host: { now, wakeUp } } = this;
    return new Inflow(channel, this.#work, pulling, this.#signal, {
      now,
      tell: host.tell,
      held: () =>
        this.#follow(host.held(), () => this.#inflow?.puller.tell([])),
      mayLand: () => host.heldFor() === 0 && host.collectDelayMs === 0,
      heard: (paths) => {
        host.heard(paths);
        this.#noteWork();
      },
      awaitRoom: () =>
        wakeUp.until(
          () => channel.inbound.hasRoom(false) && host.heldFor() === 0,
          this.#signal,
        ),
      confirmed: ({ path, bytes }, change) => {
        const tally = change ? this.#barriers.open() : this.#barriers.tally;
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
    const compared = [
      ...this.#next?.paths ?? [],
      ...this.#comparing?.paths ?? [],
    ];
    return this.#left.entries + checks.size + moves.tasks.size + retries.size +
      compared.filter((path) => path !== "").length;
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
    const number = ++this.#work.latest;
    if (strays) this.#work.checks.straysUpTo = number;
    this.#work.checks.add("", number);
    this.host.wakeUp.notify();
  }

  /** A command may have changed synced files. Where looking costs next to nothing, that does not wait. */
  noteCommandEnded(): void {
    if (this.#surveys.isCheap) this.#survey();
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
    return this.#compare(
      { paths, number: 0, strays: options.strays },
      options,
    );
  }

  /** Takes up the plan of `survey`. */
  start(plan: Plan): void {
    this.#inflow?.start();
    this.#adopt(plan);
  }

  /** Works for as long as the channel lasts. It ends only by throwing: the signal's reason, or what broke. */
  async run(): Promise<never> {
    try {
      while (true) {
        const wait = this.step();
        if (wait > 0) await this.host.wakeUp.wait(this.#signal, wait);
        else await nextTurn();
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
    const wait = host.heldFor() ||
      (this.#barriers.isAwaited ? 0 : this.#collectUntil - now);
    if (wait > 0) {
      if (this.#rules === "read") this.#rules = "unread";
      return wait;
    }
    let hasSent = this.#sendRemovals();
    if (this.#canSend()) {
      const mayPass = this.#savesMayPass;
      this.#sender.send(
        channel.hasRoom(false) ? backlog.take(mayPass) : backlog.takeUrgent(),
      );
    }
    const puller = this.#inflow?.puller;
    if (puller?.canFetch) puller.fetch();
    // What the rules no longer exclude may be at the destination alone, and no event comes for that.
    if (
      puller && this.#comparedUnder !== this.#work.rules &&
      !this.source.isScanning
    ) {
      this.#comparedUnder = this.#work.rules;
      this.check([""]);
    }
    if (now >= this.#surveys.dueAt) {
      if (host.isInUse()) this.#surveys.postpone(now);
      else this.#survey();
    }
    retries.conclude(now, (number) => this.#hasWorkUpTo(number));
    if (now >= retries.dueAt) this.#retry(false);
    const restEndsAt = this.#ripenRemovals(now);
    hasSent = this.#beginRound() || hasSent;
    this.#beginTidying();
    const batchEndsAt = this.#barriers.advance(
      this.source.isScanning ? now + REMOVAL_REST_MS : this.source.flood.endsAt,
      (number) => this.#holdsUp(number),
    );
    if (hasSent || this.#canSend() || puller?.canFetch) return 0;
    return Math.max(
      1,
      Math.min(restEndsAt, batchEndsAt, retries.dueAt, this.#surveys.dueAt) -
        now,
    );
  }

  #survey(): void {
    this.compareAll(false);
    this.#surveys.noteBegun(this.#work.latest);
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
    return [this.#next, this.#comparing].some((round) =>
      round && round.number <= number
    ) ||
      anyUpTo(this.#sender.unconfirmed(), number) ||
      anyUpTo(this.#inflow?.puller.unconfirmed() ?? [], number) ||
      anyUpTo(this.#work.waiting(), number);
  }

  #holdsUp(number: number): boolean {
    return this.#tidy !== null && this.#tidy.number <= number ||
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

  /** Returns when the next removal will have waited long enough. */
  #ripenRemovals(now: number): number {
    const { source } = this;
    const { checks } = this.#work;
    // A scan may yet find where the files went.
    const stillAt = source.isScanning
      ? Infinity
      : source.lastRemovalAt + REMOVAL_REST_MS;
    checks.ripen(
      now - (now >= stillAt ? REMOVAL_REST_MS : MAX_REMOVAL_WAIT_MS),
    );
    const since = checks.restingSince ?? Infinity;
    return Math.min(
      Math.max(since + REMOVAL_REST_MS, stillAt),
      since + MAX_REMOVAL_WAIT_MS,
    );
  }

  /** Each batch goes only after the configuration, the rules and the folders above it have been looked at anew. */
  #sendRemovals(): boolean {
    const { removals, backlog } = this.#work;
    const first = removals.values().next().value;
    if (
      !first || anyUpTo(backlog.work(), first.number) ||
      !this.channel.hasRoom(true)
    ) {
      return false;
    }
    if (!this.#hasReadRules()) return false;
    return this.source.refreshAbove(removals.keys().take(OPERATIONS_A_BATCH)) &&
      this.#sender.send(drain(removals).take(OPERATIONS_A_BATCH));
  }

  /** True once for each reading. */
  #hasReadRules(): boolean {
    if (this.#rules === "unread") {
      this.#rules = "being read";
      this.#follow(this.host.beforeDeleting(), () => this.#rules = "read");
    }
    if (this.#rules !== "read") return false;
    this.#rules = "unread";
    return true;
  }

  /** One comparison at a time, and saves go on being sent meanwhile. Moves that are due go first, and then it returns true. */
  #beginRound(): boolean {
    const work = this.#work;
    if (this.#comparing || work.removals.size > 0) return false;
    if (!this.#next) {
      const round = work.takeRound();
      this.#next = round && { ...round, after: work.latest };
    }
    const round = this.#next;
    const after = round?.after ??
      work.moves.tasks.values().next().value?.number;
    if (after === undefined || anyUpTo(work.backlog.work(), after)) {
      return false;
    }
    const isDue = (origin: string): boolean => !work.checks.isResting(origin);
    // A move takes its origin away, as a deletion does.
    const origins = work.moves.origins().filter(isDue).toArray();
    if (origins.length > 0) {
      return this.#hasReadRules() && this.source.refreshAbove(origins) &&
        this.#sender.send(work.moves.take(isDue));
    }
    if (!round) return false;
    work.moves.forgetOrigins(isDue);
    this.#next = null;
    const options = {
      strays: round.strays,
      findMoves: round.paths[0] === "",
      isOvertaken: (path: string) => work.isOvertaken(path),
    };
    this.#follow(this.#compare(round, options), (plan) => this.#adopt(plan));
    return false;
  }

  async #compare(round: Round, options: SurveyOptions): Promise<Plan> {
    const { source, channel, host: { policy, policyAt, pulling } } = this;
    const inflow = this.#inflow;
    this.#comparing = round;
    this.#work.beginComparing();
    inflow?.beginComparing();
    if (round.paths[0] === "") this.#comparedUnder = this.#work.rules;
    const plan = await compare(source, channel, round.paths, {
      ...options,
      policy,
      policyAt,
      winnerAt: (path) => inflow?.winnerAt(path),
      signal: this.#signal,
    }, pulling);
    inflow?.judge(plan, options.acceptsLosses ?? false);
    return plan;
  }

  #adopt(plan: Plan): void {
    const round = this.#comparing;
    if (!round) return;
    const work = this.#work;
    const { number } = round;
    const superseded = work.adopt(plan, round);
    this.#sender.mergeLarge();
    for (
      const tasks of superseded.size > 0
        ? [work.waiting(), this.#sender.unconfirmed()]
        : []
    ) {
      for (const task of tasks) {
        if (
          task.number > number && topmostIn(superseded, task.path) !== undefined
        ) task.number = number;
      }
    }
    if (superseded.size > 0) work.retries.expedite(superseded, number);
    this.#comparing = null;
    if (
      plan.keptFolders.length > 0 ||
      plan.findings.some(({ difference }) => difference)
    ) {
      const tally = this.#barriers.open();
      for (const path of plan.keptFolders) tally.keptFolders.add(path);
      for (const path of plan.keptHere) tally.inbound.keptFolders.add(path);
    }
    if (round.paths[0] !== "") return;
    // A destination that is watched needs no looking at.
    if (this.host.policy.to === "there") {
      this.#surveys.noteDone(this.host.now(), this.source.tree.size);
    }
    this.#tidy = {
      number: Math.min(number, this.#tidy?.number ?? number),
      isUnderWay: false,
    };
  }

  #beginTidying(): void {
    const tidy = this.#tidy;
    if (!tidy || tidy.isUnderWay || this.#hasWorkUpTo(tidy.number)) return;
    tidy.isUnderWay = true;
    this.#follow(this.channel.call("tidy", {}), () => {
      if (this.#tidy === tidy) this.#tidy = null;
    });
  }

  /** Takes the result of work in the background. Its failure ends the session. */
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
