import { topmostIn } from "../tree/paths.ts";
import type { Barriers } from "./barriers.ts";
import type { Channel } from "./channel.ts";
import type { Round } from "./checks.ts";
import { compare } from "./compare.ts";
import type { CompareOptions } from "./compare_options.ts";
import type { Side } from "./decide.ts";
import type { Plan } from "./plan.ts";
import type { Inflow } from "./pull/inflow.ts";
import type { Removals } from "./removals.ts";
import type { Sender } from "./sender.ts";
import type { Follow, SessionHost } from "./session_host.ts";
import { Surveys } from "./surveys.ts";
import { anyUpTo } from "./task.ts";
import type { Work } from "./work.ts";

export type SurveyOptions = Omit<
  CompareOptions,
  "policy" | "policyAt" | "winnerAt" | "signal"
>;

interface Parts {
  work: Work;
  sender: Sender;
  inflow: Inflow | null;
  removals: Removals;
  barriers: Barriers;
  channel: Channel;
  host: SessionHost;
  signal: AbortSignal;
  follow: Follow;
}

/** A session's comparisons. One runs at a time, and saves go on being sent meanwhile. */
export class Rounds {
  readonly surveys = new Surveys();
  /** The next one. It waits for the writes up to `after`, which may turn out to be moves. */
  #next: (Round & { after: number }) | null = null;
  #comparing: Round | null = null;
  /** The receiver tidies up once the findings of a comparison of everything have landed. */
  #tidy: { number: number; isUnderWay: boolean } | null = null;
  /** The stamp of the rules at the last comparison of everything. */
  #comparedUnder = 0;

  constructor(private readonly parts: Parts) {}

  /** How many paths are being compared, or are about to be. */
  get size(): number {
    return [...this.#next?.paths ?? [], ...this.#comparing?.paths ?? []].filter(
      (path) => path !== "",
    ).length;
  }

  hasWorkUpTo(number: number): boolean {
    return [this.#next, this.#comparing].some((round) =>
      round && round.number <= number
    );
  }

  tidiesUpTo(number: number): boolean {
    return this.#tidy !== null && this.#tidy.number <= number;
  }

  /** Asks for a comparison of everything. */
  compareAll(strays: boolean): void {
    const { work, host } = this.parts;
    const number = ++work.latest;
    if (strays) work.checks.straysUpTo = number;
    work.checks.add("", number);
    host.wakeUp.notify();
  }

  /** The same, for one that no user has asked for. */
  survey(): void {
    this.compareAll(false);
    this.surveys.noteBegun(this.parts.work.latest);
  }

  /** Asks for the comparisons of everything that are due. */
  schedule(now: number): void {
    const { work, host, inflow, barriers } = this.parts;
    // What the rules no longer exclude may be at the destination alone, and no event comes for that.
    if (
      inflow && this.#comparedUnder !== work.rules && !work.source.isScanning
    ) {
      this.#comparedUnder = work.rules;
      this.compareAll(false);
      barriers.noteChange(work.latest);
    }
    if (now < this.surveys.dueAt) return;
    if (host.isInUse()) this.surveys.postpone(now);
    else this.survey();
  }

  /** Begins the next one if it can. Moves that are due go first, and then it returns true. */
  begin(): boolean {
    const { work, removals, follow } = this.parts;
    if (this.#comparing || work.removals.size > 0) return false;
    if (!this.#next) {
      const round = work.takeRound();
      this.#next = round && { ...round, after: work.latest };
    }
    const round = this.#next;
    const after = round?.after ??
      work.moves.tasks.values().next().value?.number;
    // What is still to be fetched would only be found again.
    if (
      after === undefined || anyUpTo(work.backlog.work(), after) ||
      work.pulls.size > 0
    ) return false;
    const isDue = (origin: string): boolean => !work.checks.isResting(origin);
    const hasMoved = removals.sendMoves(isDue);
    if (hasMoved !== null || !round) return hasMoved ?? false;
    work.moves.forgetOrigins(isDue);
    this.#next = null;
    const options = {
      strays: round.strays,
      findMoves: round.paths[0] === "",
      hasNewerChange: (path: string) => work.hasNewerChange(path),
    };
    follow(this.compare(round, options), (plan) => this.adopt(plan));
    return false;
  }

  async compare(round: Round, options: SurveyOptions): Promise<Plan> {
    const {
      work,
      inflow,
      channel,
      signal,
      host: { policy, policyAt, pulling },
    } = this.parts;
    this.#comparing = round;
    work.beginComparing();
    inflow?.beginComparing();
    if (round.paths[0] === "") this.#comparedUnder = work.rules;
    const winnerAt = (path: string): Side | undefined => inflow?.winnerAt(path);
    const plan = await compare(work.source, channel, round.paths, {
      ...options,
      policy,
      policyAt,
      winnerAt,
      signal,
    }, pulling);
    inflow?.judge(plan, options.acceptsLosses ?? false);
    return plan;
  }

  /** Turns the plan of the last comparison into work. */
  adopt(plan: Plan): void {
    const round = this.#comparing;
    if (!round) return;
    const { work, sender, barriers, host } = this.parts;
    const { number } = round;
    const superseded = work.adopt(plan, round);
    sender.mergeLarge();
    if (superseded.size > 0) {
      for (const task of [...work.waiting(), ...sender.unconfirmed()]) {
        if (
          task.number > number && topmostIn(superseded, task.path) !== undefined
        ) task.number = number;
      }
      work.retries.expedite(superseded, number);
    }
    this.#comparing = null;
    if (
      plan.keptFolders.length > 0 ||
      plan.findings.some(({ difference }) => difference)
    ) {
      const tally = barriers.open();
      for (const path of plan.keptFolders) tally.keptFolders.add(path);
      for (const path of plan.keptHere) tally.inbound.keptFolders.add(path);
    }
    if (round.paths[0] !== "") return;
    // A destination that is watched needs no looking at.
    if (host.policy.to === "there") {
      this.surveys.noteDone(host.now(), work.source.tree.size);
    }
    this.#tidy = {
      number: Math.min(number, this.#tidy?.number ?? number),
      isUnderWay: false,
    };
  }

  beginTidying(hasWorkUpTo: (number: number) => boolean): void {
    const tidy = this.#tidy;
    if (!tidy || tidy.isUnderWay || hasWorkUpTo(tidy.number)) return;
    tidy.isUnderWay = true;
    this.parts.follow(this.parts.channel.call("tidy", {}), () => {
      if (this.#tidy === tidy) this.#tidy = null;
    });
  }
}
