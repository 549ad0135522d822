import { MovedOnError } from "../source/reader.ts";
import { describeFileError } from "../system/file_errors.ts";
import type { Entry, Leaf, Weight } from "../tree/entry.ts";
import { hasTwin } from "../tree/twins.ts";
import { BLOCK_BYTES, borrow, giveBack } from "../wire/buffer_pool.ts";
import { MAX_TRANSFERS } from "../wire/limits.ts";
import { endsChannel } from "../wire/messages.ts";
import type { Applied, Operation, SentVersion } from "../wire/methods.ts";
import { type Channel, maxWholeBytes, OPERATIONS_A_BATCH } from "./channel.ts";
import type { Inflow } from "./pull/inflow.ts";
import type { ChangeKind } from "./reports.ts";
import { IN_THE_WAY, NOT_DELETED } from "./retries.ts";
import type { SourceView } from "./source_view.ts";
import type { Task } from "./task.ts";
import type { Work } from "./work.ts";

/** How long reading one batch may hold up other work. On a slow link it is longer: large batches compress better. */
const BATCH_MS = 6;
/** The other transfers are kept free for fresh saves. */
const BULK_TRANSFERS = 3;

export interface SenderListener {
  now(): number;
  /** How many batches of changes have landed. */
  wave(): number;
  /** Whether a file is to be overwritten where it lies. */
  isInPlace(path: string): boolean;
  /** Resolves when a bulk call may be made. */
  awaitRoom(): Promise<void>;
  /** The destination has confirmed a path. `change` is null when users would not notice one. */
  confirmed(task: Task, change: ChangeKind | null): void;
  /** The login may not give a file its mode. */
  keptMode(path: string): void;
  trashed(trashed: Applied["trashed"], hadStrays: boolean): void;
  /** A call has ended. */
  answered(): void;
  /** The channel is of no more use. */
  broke(error: unknown): void;
}

/** The tasks of one call, and the count of setbacks when it was made. */
interface Call {
  tasks: Task[];
  serial: number;
}

interface Transfer {
  task: Task;
  leaf: Leaf;
  /** How much of it the destination has. */
  arrived: number;
  /** What came up for the path meanwhile. A later version must not overtake this one. */
  next: Task | null;
}

/** Turns tasks into calls, and their answers into news. When to do so is the session's business. */
export class Sender {
  readonly #calls = new Set<Call>();
  readonly #waitingLarge = new Map<string, Task>();
  readonly #transfers = new Map<string, Transfer>();
  #lastTransfer = 0;
  /** What is left of the buffer that the present batch's files are read into. */
  #room = new Uint8Array();

  constructor(
    private readonly source: SourceView,
    private readonly channel: Channel,
    private readonly work: Work,
    private readonly inflow: Inflow | null,
    private readonly signal: AbortSignal,
    private readonly listener: SenderListener,
  ) {}

  /** The tasks that were handed over and are not confirmed. */
  *unconfirmed(): Generator<Task> {
    for (const { tasks } of this.#calls) yield* tasks;
    yield* this.#waitingLarge.values();
    for (const { task, next } of this.#transfers.values()) {
      yield task;
      if (next) yield next;
    }
  }

  /** What is not confirmed, and how many of its bytes have arrived. */
  get weight(): Weight & { arrived: number } {
    const weight = { entries: 0, bytes: 0, arrived: 0 };
    for (const { bytes } of this.unconfirmed()) {
      weight.entries++;
      weight.bytes += bytes;
    }
    for (const { arrived } of this.#transfers.values()) {
      weight.arrived += arrived;
    }
    return weight;
  }

  /** A comparison finds the large files that are on their way, too. Each is one task, not two. */
  mergeLarge(): void {
    const { backlog } = this.work;
    for (
      const path of [...this.#transfers.keys(), ...this.#waitingLarge.keys()]
    ) {
      const task = backlog.get(path);
      if (task?.job.do !== "put") continue;
      const waiting = this.#waitingLarge.get(path);
      if (waiting) {
        task.number = Math.min(task.number, waiting.number);
        this.#waitingLarge.delete(path);
      } else {
        backlog.remove(path);
        this.#prepare(task);
      }
    }
  }

  /** Sends one batch, of as many of the tasks as fit. Returns whether there was any. */
  send(tasks: Iterable<Task>): boolean {
    const { channel, listener } = this;
    const operations: Operation[] = [];
    const call: Call = { tasks: [], serial: this.work.retries.serial };
    const end = listener.now() + (channel.isSlow ? 10 : 1) * BATCH_MS;
    const buffer = this.#room = borrow(BLOCK_BYTES);
    let room = channel.batchBytes;
    let wasAny = false;
    for (const task of tasks) {
      wasAny = true;
      const operation = this.#prepare(task);
      if (operation) {
        task.bytes = operation.do === "file" ? operation.data.length : 0;
        this.#room = this.#room.subarray(task.bytes);
        operations.push(operation);
        call.tasks.push(task);
        const text = operation.do === "link"
          ? operation.target
          : operation.do === "move"
          ? operation.from
          : "";
        room -= task.bytes + 3 * (task.path.length + text.length);
      }
      if (
        room <= 0 || operations.length === OPERATIONS_A_BATCH ||
        listener.now() > end
      ) break;
    }
    const isLent = operations.length > 0 && channel.borrowsBytes;
    if (operations.length > 0) {
      this.#calls.add(call);
      channel.call("apply", { operations, wave: listener.wave() })
        .then((applied) => {
          this.#digest(call, applied);
          this.#calls.delete(call);
        })
        .catch((error) => this.#fail(call, error))
        .finally(() => {
          if (isLent) giveBack(buffer);
          listener.answered();
        });
    }
    if (!isLent) giveBack(buffer);
    this.#startLarge();
    return wasAny;
  }

  /** Null when there is nothing to put in the batch. */
  #prepare(task: Task): Operation | null {
    const { path } = task;
    if (this.work.isHeld(task) || this.inflow?.puller.park(task)) return null;
    const transfer = this.#transfers.get(path);
    if (transfer) {
      const isSame = task.job.do === "put" &&
        transfer.leaf === this.source.tree.at(path);
      const later = isSame ? transfer.task : transfer.next ??= task;
      later.number = Math.min(later.number, task.number);
      return null;
    }
    try {
      const operation = this.#operationFor(task);
      return operation && "stamp" in operation
        ? Object.assign(operation, forceOf(task))
        : operation;
    } catch (error) {
      this.#setback(task, error);
      return null;
    }
  }

  #operationFor(task: Task): Operation | null {
    const { source, work } = this;
    const { path, job, number } = task;
    const entry = source.tree.at(path);
    switch (job.do) {
      case "pull":
        return null;
      case "agree":
        return { ...job, path };
      case "put":
        if (entry) return this.#put(task, entry, job.isNew);
        // It went with a folder above it, and the barriers that waited for it now wait for that.
        work.checks.add(path, number);
        return null;
      case "adopt":
        return entry?.stamp === job.stamp
          ? {
            do: "adopt",
            ...versionOf(path, entry),
            seal: job.seal,
            hash: job.hash,
            ...this.#manner(path),
          }
          : null;
      case "mark":
        return entry && job.rules !== null ? null : { ...job, path };
      case "forget":
        return entry ? null : { ...job, path };
      case "remove": {
        if (job.rules !== work.rules) {
          work.checks.add(job.top, number, job.isStray);
          return null;
        }
        const verdict = source.judgeRemoval(path, job.isFolder);
        if (verdict === "unsure") throw new MovedOnError();
        return verdict === "remove"
          ? { do: "remove", path, isStray: job.isStray }
          : null;
      }
      case "move": {
        work.checks.add(path, number);
        const isDue = entry?.identity === job.identity &&
          (work.policyAt(job.from, entry.kind === "folder")?.to ?? "here") !==
            "here" &&
          source.judgeRemoval(job.from, entry.kind === "folder") === "remove";
        return isDue ? { ...job, path } : null;
      }
    }
  }

  #put(task: Task, entry: Entry, isNew: boolean): Operation | null {
    const { path } = task;
    const { reader, problems } = this.source;
    const waiting = this.#waitingLarge.get(path);
    if (waiting) task.number = Math.min(task.number, waiting.number);
    this.#waitingLarge.delete(path);
    const isForced = forceOf(task) !== null;
    if (this.inflow?.isEcho(path, entry) && !isForced) return null;
    const to = this.work.policyAt(path, entry.kind === "folder")?.to;
    if (to === undefined || to === "here") {
      // It is for a comparison to say whether this is put back.
      if (this.inflow) this.work.checks.add(path, task.number);
      return null;
    }
    // A move would give it another inode.
    if (
      !isForced &&
      (entry.kind !== "file" || !this.listener.isInPlace(path)) &&
      this.work.moves.absorb(task, entry, isNew)
    ) return null;
    if (entry.kind === "folder") {
      // The mode that locks us out of a folder is not passed on.
      if (problems.has(path)) return null;
      if (isNew) this.work.backlog.expand(task, entry);
      return {
        do: "folder",
        ...versionOf(path, entry),
        boundary: entry.boundary,
      };
    }
    if (entry.kind === "link") {
      return {
        do: "link",
        ...versionOf(path, entry),
        target: reader.target(path, entry),
      };
    }
    if (entry.size <= maxWholeBytes(this.channel, isNew)) {
      const { mode, mtime, stamp, identity } = entry;
      const { data, hash } = reader.content(path, entry, this.#room);
      return {
        do: "file",
        path,
        mode,
        mtime,
        stamp,
        identity,
        hash,
        data,
        ...this.#manner(path),
      };
    }
    this.#waitingLarge.set(path, task);
    return null;
  }

  #manner(path: string): { inPlace?: true } | null {
    return this.listener.isInPlace(path) ? { inPlace: true } : null;
  }

  #digest(
    { tasks, serial }: Call,
    { exceptions, madeParents, trashed }: Applied,
  ): void {
    const { work, listener } = this;
    const byIndex = new Map(
      exceptions.map((exception) => [exception.index, exception]),
    );
    if (trashed.count > 0) {
      listener.trashed(
        trashed,
        tasks.some(({ job }) => job.do === "remove" && job.isStray),
      );
    }
    for (const [index, task] of tasks.entries()) {
      const { path, job, number } = task;
      const { result, message } = byIndex.get(index) ??
        { result: "done", message: "" };
      if (madeParents) work.checks.add("", number);
      if (result === "conflict") {
        this.#conflict(task);
        continue;
      }
      if (
        result === "failed" || result === "unsure" || result === "collision"
      ) {
        // A move is only a short cut, and a comparison follows it anyway.
        if (job.do === "move") continue;
        const cause = (job.do === "remove" && message ? NOT_DELETED : "") +
          (message || IN_THE_WAY);
        // After a rename that changes only the case, the old spelling is on its way out.
        const isRace = result === "unsure" ||
          result === "collision" && !hasTwin(this.source.tree, path);
        work.fail(task, cause, isRace ? "race" : "error");
        continue;
      }
      const isFolder = this.source.tree.at(path)?.kind === "folder";
      const isNew = job.do === "put" && job.isNew;
      // A folder that was thought new may hold anything.
      if (isFolder && isNew && result !== "done") work.checks.add(path, number);
      // A folder's failure stands for those in it too, so only its retry can end it.
      if (!isFolder && job.do === "put") work.retries.succeeded(path, serial);
      if (
        job.do === "put" && this.inflow?.pulling.conflicts.end(path) && isFolder
      ) work.checks.add(path, number);
      if (job.do === "move") {
        listener.confirmed({ ...task, path: job.from }, "delete");
      }
      if (result === "other mode") listener.keptMode(path);
      const change = job.do === "remove"
        ? "delete"
        : isNew || job.do === "move"
        ? "create"
        : "update";
      const isSame = result === "same" || result === "other mode";
      listener.confirmed(task, isSame ? null : change);
    }
  }

  /** Between two files the receiver's word is final. Anything else takes a comparison. */
  #conflict(task: Task): void {
    const { work, inflow } = this;
    const { path, job } = task;
    const isPlain = job.do === "put" &&
      work.source.tree.at(path)?.kind !== "folder" &&
      !work.policyAt(path, false)?.prefers && !inflow?.winnerAt(path);
    if (isPlain) inflow?.pulling.conflicts.add([path]);
    else work.fail(task, IN_THE_WAY, "race");
  }

  #setback(task: Task, error: unknown): void {
    const kind = error instanceof MovedOnError ? "race" : "error";
    this.work.fail(task, describeFileError(error), kind);
  }

  /** The tasks of a call that broke the channel stay unconfirmed. */
  #fail(call: Call, error: unknown): void {
    if (endsChannel(error) || this.signal.aborted) {
      return this.listener.broke(error);
    }
    for (const task of call.tasks) this.#setback(task, error);
    this.#calls.delete(call);
  }

  #startLarge(): void {
    for (const [path, task] of this.#waitingLarge) {
      if (this.#transfers.size >= MAX_TRANSFERS || this.signal.aborted) return;
      if (!task.isUrgent && this.#transfers.size >= BULK_TRANSFERS) continue;
      this.#waitingLarge.delete(path);
      const leaf = this.source.tree.at(path);
      if (leaf?.kind !== "file") {
        this.work.checks.add(path, task.number);
        continue;
      }
      task.bytes = leaf.size;
      const transfer: Transfer = { task, leaf, arrived: 0, next: null };
      const call = { tasks: [task], serial: this.work.retries.serial };
      this.#transfers.set(path, transfer);
      this.#sendLarge(transfer)
        .then((applied) => this.#digest(call, applied))
        .catch((error) => this.#fail(call, error))
        .finally(() => {
          if (this.signal.aborted) return;
          this.#transfers.delete(path);
          if (transfer.next) this.work.checks.add(path, transfer.next.number);
          this.#startLarge();
          this.listener.answered();
        });
    }
  }

  async #sendLarge(transfer: Transfer): Promise<Applied> {
    const { sendLargeFile } = await import("./large_file.ts");
    const { task: { path, job }, leaf } = transfer;
    return await sendLargeFile({
      channel: this.channel,
      reader: this.source.reader,
      transfer: ++this.#lastTransfer,
      path,
      leaf,
      isNew: job.do === "put" && job.isNew,
      ...this.#manner(path),
      ...forceOf(transfer.task),
      signal: this.signal,
      wave: this.listener.wave(),
      awaitRoom: () => this.listener.awaitRoom(),
      onProgress: (bytes) => void (transfer.arrived += bytes),
    });
  }
}

function forceOf({ job }: Task): { force: true } | null {
  return job.do === "put" && job.force ? { force: true } : null;
}

function versionOf(
  path: string,
  { mode, mtime, stamp, identity }: Entry,
): SentVersion {
  return { path, mode, mtime, stamp, identity };
}
