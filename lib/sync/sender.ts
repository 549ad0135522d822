import { describeFileError } from "../system/file_errors.ts";
import type { Entry, Leaf } from "../tree/entry.ts";
import { BLOCK_BYTES, borrow, giveBack } from "../wire/buffer_pool.ts";
import { MAX_TRANSFERS, ProtocolError } from "../wire/limits.ts";
import { CallError } from "../wire/messages.ts";
import type { Applied, Operation, Version } from "../wire/methods.ts";
import type { Backlog, Task } from "./backlog.ts";
import type { Channel } from "./channel.ts";
import type { ChangeKind } from "./reports.ts";
import { MovedOnError } from "../source/reader.ts";
import type { Source } from "../source/source.ts";

const OPERATIONS_A_BATCH = 512;
/** How long reading one batch may hold up other work. On a slow link it is longer: large batches compress better. */
const BATCH_MS = 6;
/** A file up to the first size goes whole. Up to the second it does unless a delta would save time. */
const SMALL_BYTES = 64 << 10;
const MEDIUM_BYTES = 1 << 20;
/** The other transfers are kept free for fresh saves. */
const BULK_TRANSFERS = 3;

export interface SenderListener {
  /** Resolves when a bulk call may be made. */
  awaitRoom(): Promise<void>;
  /** The destination has confirmed a path. `change` is null when users would not notice one. */
  confirmed(path: string, change: ChangeKind | null): void;
  progressed(bytes: number): void;
  failed(path: string, cause: string, isPassing: boolean): void;
  trashed(trashed: Applied["trashed"]): void;
  /** A call has ended. */
  answered(): void;
  /** The channel is of no more use. */
  broke(error: unknown): void;
}

interface Sent {
  task: Task;
  bytes: number;
}

/** Turns a backlog's jobs into calls, and their answers into news. When to do so is the session's business. */
export class Sender {
  /** Paths that were sent in batches and are not confirmed. */
  #inBatches = 0;
  readonly #waitingLarge = new Map<string, Task>();
  readonly #sendingLarge = new Map<string, Leaf>();
  /** Paths that changed while a transfer of them was under way. A later version must not overtake it. */
  readonly #overtaken = new Set<string>();
  #lastTransfer = 0;
  /** What is left of the buffer that the present batch's files are read into. */
  #room = new Uint8Array();
  #rules: number | null = null;

  constructor(
    private readonly source: Source,
    private readonly channel: Channel,
    private readonly backlog: Backlog,
    private readonly signal: AbortSignal,
    private readonly listener: SenderListener,
  ) {}

  /** Paths that have left the backlog and are not confirmed. */
  get unconfirmed(): number {
    return this.#inBatches + this.#waitingLarge.size + this.#sendingLarge.size;
  }

  /** Sends one batch, of as many of the tasks as fit. */
  send(tasks: Iterable<Task>): void {
    const operations: Operation[] = [];
    const sent: Sent[] = [];
    const end = performance.now() + (this.channel.isSlow ? 10 : 1) * BATCH_MS;
    const buffer = this.#room = borrow(BLOCK_BYTES);
    let room = this.channel.batchBytes;
    this.#rules = null;
    for (const task of tasks) {
      const operation = this.#prepare(task);
      if (operation) {
        const bytes = operation.do === "file" ? operation.data.length : 0;
        this.#room = this.#room.subarray(bytes);
        operations.push(operation);
        sent.push({ task, bytes });
        room -= bytes +
          3 *
            (task.path.length +
              (operation.do === "link" ? operation.target.length : 0));
      }
      if (
        room <= 0 || operations.length === OPERATIONS_A_BATCH ||
        performance.now() > end
      ) break;
    }
    const isLent = operations.length > 0 && this.channel.borrowsBytes;
    if (operations.length > 0) {
      this.#inBatches += sent.length;
      this.channel.call("apply", { operations })
        .then((applied) => this.#digest(sent, applied))
        .catch((error) => this.#fail(sent.map(({ task }) => task), error))
        .finally(() => {
          if (isLent) giveBack(buffer);
          this.#inBatches -= sent.length;
          this.listener.answered();
        });
    }
    if (!isLent) giveBack(buffer);
    this.#startLarge();
  }

  /** Null when there is nothing to put in the batch. */
  #prepare(task: Task): Operation | null {
    const { path } = task;
    if (this.#sendingLarge.has(path)) {
      if (this.#sendingLarge.get(path) !== this.source.tree.at(path)) {
        this.#overtaken.add(path);
      }
      return null;
    }
    try {
      return this.#operationFor(task);
    } catch (error) {
      this.listener.failed(
        path,
        describeFileError(error),
        error instanceof MovedOnError,
      );
      return null;
    }
  }

  #operationFor(task: Task): Operation | null {
    const { path, job } = task;
    const entry = this.source.tree.at(path);
    switch (job.do) {
      case "put":
        return entry ? this.#put(task, entry, job.isNew) : null;
      case "adopt":
        return entry?.stamp === job.stamp
          ? { do: "adopt", ...versionOf(path, entry), seal: job.seal }
          : null;
      case "leave":
        return entry ? null : {
          do: "leave",
          path,
          rules: job.isForGood ? 0 : this.#rules ??= this.source.rules,
        };
      case "remove": {
        const verdict = this.source.judgeRemoval(path, job.isFolder);
        if (verdict === "unsure") throw new MovedOnError();
        return verdict === "remove" ? { do: "remove", path } : null;
      }
      case "move": {
        this.backlog.doubts.add(path);
        const isDue = entry?.identity === job.identity &&
          this.source.judgeRemoval(job.from, entry.kind === "folder") ===
            "remove";
        return isDue
          ? { do: "move", path, from: job.from, identity: job.identity }
          : null;
      }
      case "compare":
        this.backlog.doubts.add(path);
        return null;
    }
  }

  #put(task: Task, entry: Entry, isNew: boolean): Operation | null {
    const { path } = task;
    const { reader, problems } = this.source;
    if (this.backlog.deferToMove(path, entry, isNew)) return null;
    if (entry.kind === "folder") {
      // The mode that locks us out of a folder is not passed on.
      if (problems.has(path)) return null;
      if (isNew) this.backlog.expand(path, entry);
      return { do: "folder", ...versionOf(path, entry) };
    }
    if (entry.kind === "link") {
      return {
        do: "link",
        ...versionOf(path, entry),
        target: reader.target(path, entry),
      };
    }
    if (
      entry.size <= (isNew || !this.channel.isSlow ? MEDIUM_BYTES : SMALL_BYTES)
    ) {
      this.#waitingLarge.delete(path);
      const { mode, mtime, stamp, identity } = entry;
      return {
        do: "file",
        path,
        mode,
        mtime,
        stamp,
        identity,
        data: reader.content(path, entry, this.#room),
      };
    }
    this.#waitingLarge.set(path, task);
    return null;
  }

  #digest(sent: Sent[], { exceptions, madeParents, trashed }: Applied): void {
    const byIndex = new Map(
      exceptions.map((exception) => [exception.index, exception]),
    );
    if (madeParents) this.backlog.doubts.add("");
    if (trashed.count > 0) this.listener.trashed(trashed);
    for (const [index, { task: { path, job }, bytes }] of sent.entries()) {
      const { result, message } = byIndex.get(index) ??
        { result: "done", message: "" };
      const isNew = job.do === "put" && job.isNew;
      this.listener.progressed(bytes);
      if (result === "failed" && job.do !== "move") {
        this.listener.failed(path, message, false);
      } else if (result === "unsure" || result === "failed") {
        this.backlog.doubts.add(path);
        if (job.do !== "move") {
          this.listener.failed(
            path,
            "something at the destination keeps getting in its way",
            true,
          );
        }
      } else {
        // A folder that was thought new may hold anything.
        if (isNew && result !== "done") this.backlog.doubts.add(path);
        if (job.do === "move") this.listener.confirmed(job.from, "delete");
        const change = job.do === "remove"
          ? "delete"
          : isNew || job.do === "move"
          ? "create"
          : "update";
        this.listener.confirmed(path, result === "same" ? null : change);
      }
    }
  }

  #fail(tasks: Task[], error: unknown): void {
    const isFatal = error instanceof CallError
      ? error.kind !== "failed"
      : error instanceof ProtocolError;
    if (isFatal || this.signal.aborted) return this.listener.broke(error);
    for (const { path } of tasks) {
      this.listener.failed(
        path,
        describeFileError(error),
        error instanceof MovedOnError,
      );
    }
  }

  #startLarge(): void {
    for (const [path, task] of this.#waitingLarge) {
      if (this.#sendingLarge.size >= MAX_TRANSFERS || this.signal.aborted) {
        return;
      }
      if (!task.isUrgent && this.#sendingLarge.size >= BULK_TRANSFERS) continue;
      this.#waitingLarge.delete(path);
      const leaf = this.source.tree.at(path);
      if (leaf?.kind !== "file") continue;
      this.#sendingLarge.set(path, leaf);
      this.#sendLarge(task, leaf).catch((error) => this.#fail([task], error))
        .finally(() => {
          this.#sendingLarge.delete(path);
          if (this.#overtaken.delete(path)) this.backlog.doubts.add(path);
          this.#startLarge();
          this.listener.answered();
        });
    }
  }

  async #sendLarge(task: Task, leaf: Leaf): Promise<void> {
    const { sendLargeFile } = await import("./large_file.ts");
    const applied = await sendLargeFile({
      channel: this.channel,
      reader: this.source.reader,
      transfer: ++this.#lastTransfer,
      path: task.path,
      leaf,
      isNew: task.job.do === "put" && task.job.isNew,
      signal: this.signal,
      awaitRoom: () => this.listener.awaitRoom(),
      onProgress: (bytes) => this.listener.progressed(bytes),
    });
    this.#digest([{ task, bytes: 0 }], applied);
  }
}

function versionOf(
  path: string,
  { mode, mtime, stamp, identity }: Entry,
): Version {
  return { path, mode, mtime, stamp, identity };
}
