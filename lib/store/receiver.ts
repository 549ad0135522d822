import { Condition } from "../system/condition.ts";
import { errorCode } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { MAX_LISTED, MAX_TRANSFERS } from "../wire/limits.ts";
import { CallError } from "../wire/messages.ts";
import type {
  Args,
  Endpoint,
  Kept,
  Method,
  PartHandler,
  Reply,
} from "../wire/methods.ts";
import { apply } from "./apply.ts";
import { inBatch, type Site } from "./batch.ts";
import { claimRoot } from "./claims.ts";
import { Ledger, type Owner } from "./ledger.ts";
import { countWritten, folderRecord } from "./records.ts";
import { removeLitter } from "./remove.ts";
import { Root } from "./root.ts";
import { Survey } from "./survey.ts";
import { Transfer } from "./transfer.ts";
import { Trash } from "./trash.ts";

const LEDGER_POLL_MS = 2000;

type Handlers = {
  [M in Method]: (
    args: Args<M>,
    emit: PartHandler<M>,
  ) => Reply<M> | Promise<Reply<M>>;
};

interface Opened extends Site {
  request: Args<"open">;
  survey: Survey;
  /** Begun at `open`, while the sender is still scanning. */
  firstWalk: Promise<void> | null;
}

/** The open receivers of this process, by their senders. */
const bySender = new Map<string, Receiver>();

/** The receiving end of one project at one destination. It does not know where its sender is. */
export class Receiver implements Endpoint {
  readonly #stop = new AbortController();
  readonly #resources = new DisposableStack();
  readonly #transfers = new Map<number, Transfer>();
  readonly #quiet = new Condition();
  #changed = new Set<string>();
  #opened: Opened | null = null;
  #isOpening = false;
  #isAccepted = false;
  #calls = 0;
  #closing: Promise<void> | undefined;

  /** `onStale` is called when another sender has written to the same root. */
  constructor(
    private readonly stateFolder: string,
    private readonly onStale: () => void,
  ) {}

  /** Rejects only with a `CallError`. */
  call<M extends Method>(
    method: M,
    args: Args<M>,
    onPart: PartHandler<M> = () => {},
  ): Promise<Reply<M>> {
    return this.#track(() => this.#handlers[method](args, onPart));
  }

  async #track<T>(task: () => T | Promise<T>): Promise<T> {
    this.#calls++;
    try {
      this.#stop.signal.throwIfAborted();
      return await task();
    } catch (error) {
      throw error instanceof CallError
        ? error
        : new CallError("failed", describeFileError(error));
    } finally {
      if (--this.#calls === 0) this.#quiet.notify();
    }
  }

  readonly #handlers: Handlers = {
    open: (request) => this.#open(request),
    accept: ({ mode }) => this.#accept(mode),
    inspect: ({ paths, rules }) => this.#inspect(paths, rules),
    list: ({ folders, rules }, emit) =>
      this.#site.survey.list(folders, rules, emit).then(() => ({})),
    hash: ({ paths }) => this.#site.survey.hash(paths),
    apply: ({ operations }) => inBatch(this.#writable, operations, apply),
    begin: (request) => this.#begin(request),
    write: ({ transfer, pieces }) =>
      this.#transfer(transfer).write(pieces).then(() => ({})),
    commit: (version) =>
      this.#transfer(version.transfer).commit(version).finally(() =>
        this.#end(version.transfer)
      ),
    cancel: ({ transfer }) => this.#end(transfer),
    tidy: () => this.#tidy(),
    changed: ({ paths }) => {
      for (const path of paths) {
        if (this.#changed.size < MAX_LISTED) this.#changed.add(path);
      }
      return {};
    },
    action: (action, emit) => this.#act(action, emit),
    listTrash: (_, emit) => this.#listTrash(emit),
    readTrash: ({ id, path, offset }) =>
      this.#site.trash.read(id, path, offset),
  };

  get #site(): Opened {
    if (!this.#opened) throw new CallError("reopen", "the channel is not open");
    return this.#opened;
  }

  get #writable(): Opened {
    if (!this.#isAccepted) {
      throw new CallError("reopen", "the channel is not open for writing");
    }
    return this.#site;
  }

  async #open(request: Args<"open">): Promise<Reply<"open">> {
    if (this.#isOpening) {
      throw new CallError("reopen", "the channel is open already");
    }
    this.#isOpening = true;
    await this.#succeed(request.sender);
    const { stateFolder } = this;
    const { signal } = this.#stop;
    const { source } = request;
    const root = new Root(request.root, source, stateFolder);
    if (!request.readOnly) {
      this.#resources.use(
        await claimRoot(stateFolder, {
          root: root.path,
          source: source.id,
          holder: source.name,
        }, signal),
      );
    }
    const ledger = this.#resources.use(
      new Ledger(`${stateFolder}/ledgers/${root.key}`, signal),
    );
    await ledger.refresh();
    const owner = ledger.isOf(ownerOf(root, request)) ? ledger.owner : null;
    if (!owner) ledger.root = folderRecord();
    const known = owner &&
      {
        sourceIdentity: owner.sourceIdentity,
        entries: countWritten(ledger.root),
      };
    const trash = new Trash(`${stateFolder}/trash/${root.key}`, root.path);
    const survey = new Survey(root, ledger, signal);
    const firstWalk = this.#track(() => survey.walk(""));
    // Its failure belongs to the `inspect` that awaits it, if one comes.
    Promise.allSettled([firstWalk]);
    this.#opened = {
      root,
      ledger,
      trash,
      survey,
      firstWalk,
      request,
      signal,
      mayDelete: request.mayDelete,
    };
    return { root: root.path, known };
  }

  /** Calls that were held up on a dead link must not land after newer ones. */
  async #succeed(sender: string): Promise<void> {
    const predecessor = bySender.get(sender);
    bySender.set(sender, this);
    this.#resources.defer(() => {
      if (bySender.get(sender) === this) bySender.delete(sender);
    });
    await predecessor?.close(true);
  }

  async #accept(mode: number): Promise<Reply<"accept">> {
    const { root, ledger, request } = this.#site;
    if (request.readOnly || this.#isAccepted) {
      throw new CallError("reopen", "the channel cannot be opened for writing");
    }
    root.create(mode);
    await ledger.assign(ownerOf(root, request));
    this.#isAccepted = true;
    const poll = setInterval(async () => {
      const [result] = await Promise.allSettled([
        this.#track(() => ledger.refresh()),
      ]);
      // On a failure too: the comparison that follows brings it to light.
      if (result.status === "rejected" || result.value) this.onStale();
    }, LEDGER_POLL_MS);
    this.#resources.defer(() => clearInterval(poll));
    return {};
  }

  async #inspect(paths: string[], rules: number): Promise<Reply<"inspect">> {
    const site = this.#site;
    const { firstWalk, survey } = site;
    site.firstWalk = null;
    site.root.assertUnchanged();
    if (this.#isAccepted && await site.ledger.refresh()) this.onStale();
    const found: Reply<"inspect"> = [];
    for (const path of paths) {
      await (firstWalk ?? survey.walk(path));
      found.push(survey.describe(path, rules));
    }
    return found;
  }

  #begin(request: Args<"begin">): Promise<Reply<"begin">> {
    if (
      this.#transfers.has(request.transfer) ||
      this.#transfers.size >= MAX_TRANSFERS
    ) {
      throw new CallError("reopen", "too many transfers are under way");
    }
    const transfer = new Transfer(this.#writable, request);
    this.#transfers.set(request.transfer, transfer);
    return transfer.begin();
  }

  #transfer(id: number): Transfer {
    const transfer = this.#transfers.get(id);
    if (!transfer) {
      throw new CallError("failed", "no such transfer is under way");
    }
    return transfer;
  }

  async #end(id: number): Promise<Reply<"cancel">> {
    await this.#transfers.get(id)?.close(false);
    this.#transfers.delete(id);
    return {};
  }

  async #tidy(): Promise<Reply<"tidy">> {
    const site = this.#writable;
    const litter = [...site.survey.litter];
    site.survey.litter.clear();
    if (litter.length > 0) {
      await inBatch(site, litter, removeLitter);
    }
    try {
      site.trash.expire();
    } catch (error) {
      // Another process is dropping the same lot, or it is not ours to drop. Keeping it harms nothing.
      if (errorCode(error) === undefined) throw error;
    }
    return {};
  }

  async #act(
    action: Args<"action">,
    emit: PartHandler<"action">,
  ): Promise<Reply<"action">> {
    const { root, signal } = this.#writable;
    const changed = this.#changed;
    this.#changed = new Set();
    const { runAction } = await import("./action.ts");
    return {
      code: await runAction({
        ...action,
        folder: root.path,
        changed,
        stateFolder: this.stateFolder,
        signal,
        emit,
      }),
    };
  }

  async #listTrash(
    emit: PartHandler<"listTrash">,
  ): Promise<Reply<"listTrash">> {
    const slices = new Slices(this.#stop.signal);
    let part: Kept[] = [];
    for (const kept of this.#site.trash.list()) {
      if (slices.due()) await slices.pause();
      if (part.push(kept) < 100) continue;
      await emit(part);
      part = [];
    }
    await emit(part);
    return {};
  }

  /** Stops all work and frees the root. After a cut, unfinished large files are kept to be resumed. */
  close(wasCut: boolean): Promise<void> {
    return this.#closing ??= this.#close(wasCut);
  }

  async #close(wasCut: boolean): Promise<void> {
    this.#stop.abort(new CallError("reopen", "the channel was closed"));
    await this.#quiet.until(() => this.#calls === 0);
    await Promise.allSettled(
      [...this.#transfers.values()].map((transfer) => transfer.close(wasCut)),
    );
    this.#resources.dispose();
  }
}

function ownerOf(root: Root, { source }: Args<"open">): Owner {
  return {
    root: root.path,
    rootIdentity: root.identity ?? 0,
    source: source.id,
    sourceIdentity: source.identity,
  };
}
