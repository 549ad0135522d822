import { MovedOnError } from "../../source/reader.ts";
import { describeFileError } from "../../system/file_errors.ts";
import { Turns } from "../../system/turns.ts";
import type { Weight } from "../../tree/entry.ts";
import { MAX_TRANSFERS, ProtocolError } from "../../wire/limits.ts";
import { endsChannel } from "../../wire/messages.ts";
import type { Applied, Reply } from "../../wire/methods.ts";
import { type Channel, maxWholeBytes, OPERATIONS_A_BATCH } from "../channel.ts";
import type { Policy } from "../decide.ts";
import { inPortions } from "../listing.ts";
import type { ChangeKind } from "../reports.ts";
import type { PullJob, Task } from "../task.ts";
import type { Work } from "../work.ts";
import { errorOf, pullLargeFile } from "./large_pull.ts";
import type { Landed, Landing, Offer, Pulling } from "./pulling.ts";

/** No more is fetched while so many batches are on their way or wait to be written. */
const MAX_BATCHES = 6;
const IN_THE_WAY =
  "it keeps changing, or something here is in its way. It is tried again until that ends";

export type PullTask = Task & { job: PullJob };

export interface PullerListener {
  now(): number;
  /** Resolves when more may be asked for. */
  awaitRoom(): Promise<void>;
  /** A path has landed here. `change` is null when users would not notice one. */
  confirmed(task: Task, change: ChangeKind | null): void;
  trashed(trashed: Applied["trashed"]): void;
  answered(): void;
  broke(error: unknown): void;
}

/** A path from when it is asked for until it has landed. */
interface Flight {
  task: PullTask;
  isUnasked: boolean;
  isNew: boolean;
  arrived: number;
  /** A change made here that has to wait, since the destination cannot judge it before it knows what landed. */
  parked: Task | null;
  /** The number of work that came up meanwhile, for which the path is compared again. */
  again: number | null;
}

/** Fetches what is to come here, has the inbox land it, and tells the destination. It is the `Sender`'s counterpart. */
export class Puller {
  readonly #flights = new Map<string, Flight>();
  /** What has landed, until the ledger has it. */
  readonly #telling = new Set<Task[]>();
  readonly #waitingLarge: (() => void)[] = [];
  readonly #turns = new Turns();
  #batches = 0;
  #transfers = 0;
  #lastTransfer = 0;

  constructor(
    private readonly channel: Channel,
    private readonly work: Work,
    private readonly pulling: Pulling,
    private readonly signal: AbortSignal,
    private readonly listener: PullerListener,
  ) {}

  *unconfirmed(): Generator<Task> {
    for (const { task, parked, again } of this.#flights.values()) {
      yield task;
      if (parked) yield parked;
      if (again !== null) yield { ...task, number: again };
    }
    for (const tasks of this.#telling) yield* tasks;
  }

  get weight(): Weight & { arrived: number } {
    const weight = { entries: this.#flights.size, bytes: 0, arrived: 0 };
    for (const { task, arrived } of this.#flights.values()) {
      weight.bytes += task.bytes;
      weight.arrived += arrived;
    }
    return weight;
  }

  /** Returns true when a task that would write there must wait for a landing. It is then put back in the backlog. */
  park(task: Task): boolean {
    const flight = this.#flights.get(task.path);
    if (flight) {
      // Only one job can wait. What the other stood for, such as a new folder's contents, is found by comparing.
      if (flight.parked && flight.parked.job !== task.job) {
        flight.again = Math.min(flight.parked.number, flight.again ?? Infinity);
      }
      flight.parked = {
        ...task,
        number: Math.min(task.number, flight.parked?.number ?? Infinity),
      };
    }
    return flight !== undefined;
  }

  get canFetch(): boolean {
    return this.work.pulls.size > 0 && this.#batches < MAX_BATCHES &&
      this.channel.inbound.hasRoom(false);
  }

  /** Asks for one batch. */
  fetch(): void {
    const { channel, channel: { inbound }, work } = this;
    const flights: Flight[] = [];
    const wants: { path: string; content: boolean }[] = [];
    let bytes = 0;
    for (const task of work.pulls.take()) {
      const flight = this.#begin(task, false);
      if (!flight) continue;
      const content = !task.job.local &&
        task.bytes <= maxWholeBytes(channel, flight.isNew);
      flights.push(flight);
      wants.push({ path: task.path, content });
      bytes += (content ? task.bytes : 0) + 3 * task.path.length + 100;
      if (bytes >= inbound.batchBytes || wants.length === OPERATIONS_A_BATCH) {
        break;
      }
    }
    if (flights.length === 0) return;
    const answers = channel.call("fetch", {
      wants,
      bytes,
      level: inbound.level,
    });
    Promise.allSettled([answers]);
    this.#inTurn(flights, async () => await answers);
  }

  /** Takes saves that came with the news. */
  accept(offers: { task: PullTask; offer: Offer }[]): void {
    const taken = offers.flatMap(({ task, offer }) => {
      const earlier = this.#flights.get(task.path);
      if (!earlier?.isUnasked) {
        return [{ flight: this.#begin(task, true), offer }];
      }
      // The next save of one file follows the last, and what waited for that now waits for this.
      const flight = {
        ...earlier,
        task: { ...task, number: Math.min(task.number, earlier.task.number) },
      };
      this.#flights.set(task.path, flight);
      return [{ flight, offer }];
    }).flatMap(({ flight, offer }) => flight ? [{ flight, offer }] : []);
    if (taken.length > 0) {
      this.#inTurn(
        taken.map(({ flight }) => flight),
        () => taken.map(({ offer }) => offer),
      );
    }
  }

  #begin(task: PullTask, isUnasked: boolean): Flight | null {
    const earlier = this.#flights.get(task.path);
    if (earlier) {
      earlier.again = Math.min(task.number, earlier.again ?? Infinity);
      return null;
    }
    const isNew = !this.work.source.tree.at(task.path);
    const flight = {
      task,
      isUnasked,
      isNew,
      arrived: 0,
      parked: null,
      again: null,
    };
    this.#flights.set(task.path, flight);
    return flight;
  }

  /** Batches land in the order in which they were asked for, so a folder is there before its contents. */
  #inTurn(
    flights: Flight[],
    answers: () => Reply<"fetch"> | Promise<Reply<"fetch">>,
  ): void {
    this.#batches++;
    this.#turns.take(async () => {
      const offers = await answers();
      this.signal.throwIfAborted();
      if (offers.length !== flights.length) {
        throw new ProtocolError("an answer leaves out paths");
      }
      const ready: Flight[] = [];
      const landings: Landing[] = [];
      for (const [index, flight] of flights.entries()) {
        const landing = this.#landingFor(flight, offers[index]);
        if (!landing) continue;
        const { offer } = landing;
        if (offer.kind === "file" && !offer.content && !landing.local) {
          this.#waitingLarge.push(() =>
            this.#pullLarge(flight, landing, offer)
          );
        } else {
          ready.push(flight);
          landings.push(landing);
        }
      }
      if (ready.length > 0) {
        const start = this.listener.now();
        this.#digest(ready, await this.pulling.inbox.land(landings));
        this.channel.noteLanding?.(this.listener.now() - start);
      }
      this.#startLarge();
    }).catch((error) => this.#fail(flights, error)).finally(() => {
      this.#batches--;
      this.listener.answered();
    });
  }

  /** Null when the flight is over without one. */
  #landingFor(flight: Flight, offer: Reply<"fetch">[number]): Landing | null {
    const { work } = this;
    const { path, job } = flight.task;
    if (offer.kind === "failed") return this.#setback(flight, errorOf(offer));
    const isAsPlanned = offer.kind === job.kind &&
      (!job.local || offer.kind === "file" && offer.stamp === job.local.stamp);
    // An editor here may be in the middle of saving by renaming.
    const isRested = offer.kind === "gone" || !work.checks.isResting(path) ||
      !flight.isUnasked && offer.kind === "folder";
    if (!isAsPlanned || !isRested) {
      return this.#setback(flight, new MovedOnError());
    }
    if (
      work.isHeld(flight.task) ||
      offer.kind === "gone" && this.pulling.deletions.holds(path)
    ) return this.#end(flight);
    const policy = work.policyAt(
      path,
      offer.kind === "folder" ||
        offer.baseline?.kind === "folder" && offer.kind === "gone",
    );
    return {
      path,
      offer,
      policy: policy && policy.to !== "there" ? policy : ON_THE_WAY,
      force: job.force,
      local: job.local,
      ...flight.isUnasked && { isUnasked: true },
    };
  }

  #digest(flights: Flight[], { outcomes, trashed }: Landed): void {
    const { work, listener, pulling: { conflicts, deletions } } = this;
    if (this.signal.aborted) return;
    if (trashed.count > 0) listener.trashed(trashed);
    this.tell(flights.map(({ task }) => task));
    for (const [index, flight] of flights.entries()) {
      const { task, task: { path, job }, isNew } = flight;
      const { result, message } = outcomes[index];
      if (result === "failed" || result === "collision") {
        this.#setback(flight, new Error(message));
      } else if (result === "unsure" || result === "conflict") {
        // Only a comparison tells whether there is a conflict, and who wins it.
        if (flight.isUnasked) work.checks.add(path, task.number);
        else work.fail(task, message || IN_THE_WAY, "race");
        this.#end(flight);
      } else {
        if (conflicts.end(path) && job.kind === "folder") {
          work.checks.add(path, task.number);
        }
        deletions.noteSettled(path);
        // If it was deleted before the scan saw it, no change will tell of that.
        if (job.kind !== "gone" && !work.source.tree.at(path)) {
          work.checks.addRemoval(path, task.number, listener.now());
        }
        if (job.kind !== "folder") {
          work.retries.succeeded(path, work.retries.serial);
        }
        const change = job.kind === "gone"
          ? "delete"
          : isNew
          ? "create"
          : "update";
        if (job.local?.from) {
          listener.confirmed({ ...task, path: job.local.from.path }, "delete");
        }
        listener.confirmed(
          task,
          result === "same" || result === "other mode" ? null : change,
        );
        this.#end(flight);
      }
    }
  }

  /** Sends the agreements that the destination lacks. The tasks hold barriers until it has them. */
  tell(tasks: Task[]): void {
    const { agreements } = this.pulling;
    const calls = inPortions(agreements.takeUnsent()).map(async (portion) => {
      await this.channel.call("apply", {
        operations: portion.map((each) => ({ do: "agree", ...each })),
      });
      if (!this.signal.aborted) agreements.confirm(portion.length);
    }).toArray();
    if (calls.length === 0) return;
    this.#telling.add(tasks);
    Promise.all(calls).then(() => {
      this.#telling.delete(tasks);
      this.listener.answered();
    }, (error) => this.listener.broke(error));
  }

  #end(flight: Flight): null {
    const { path } = flight.task;
    if (this.#flights.get(path) !== flight) return null;
    const { backlog, checks, source } = this.work;
    const { parked, again } = flight;
    this.#flights.delete(path);
    if (again !== null) checks.add(path, again);
    if (parked) {
      const job = backlog.get(path)?.job ?? parked.job;
      if (job !== parked.job) checks.add(path, parked.number);
      backlog.add(path, job, parked.number, source.tree.at(path), true);
    }
    return null;
  }

  #setback(flight: Flight, error: unknown): null {
    const { task } = flight;
    const isRace = error instanceof MovedOnError;
    if (flight.isUnasked) this.work.checks.add(task.path, task.number);
    else {
      this.work.fail(
        task,
        describeFileError(error),
        isRace ? "race" : "error",
      );
    }
    return this.#end(flight);
  }

  #fail(flights: Flight[], error: unknown): void {
    if (
      endsChannel(error) || this.signal.aborted || this.channel.lost.aborted
    ) {
      return this.listener.broke(error);
    }
    for (const flight of flights) this.#setback(flight, error);
  }

  #startLarge(): void {
    while (
      this.#transfers < MAX_TRANSFERS / 2 && !this.signal.aborted &&
      this.#waitingLarge.length > 0
    ) {
      this.#waitingLarge.shift()?.();
    }
  }

  #pullLarge(
    flight: Flight,
    landing: Landing,
    { stamp, size }: Offer & { kind: "file" },
  ): void {
    this.#transfers++;
    flight.task.bytes = size;
    pullLargeFile({
      channel: this.channel,
      transfer: ++this.#lastTransfer,
      path: landing.path,
      stamp,
      size,
      signal: this.signal,
      open: () => this.pulling.inbox.receive(landing),
      awaitRoom: () => this.listener.awaitRoom(),
      onProgress: (bytes) => void (flight.arrived += bytes),
    }).then((landed) => this.#digest([flight], landed))
      .catch((error) => this.#fail([flight], error))
      .finally(() => {
        this.#transfers--;
        this.#startLarge();
        this.listener.answered();
      });
  }
}

/** For a folder that is made only because something in it is pulled. */
const ON_THE_WAY: Policy = {
  to: "here",
  deletes: false,
  deletesStrays: false,
  restoresModes: false,
};
