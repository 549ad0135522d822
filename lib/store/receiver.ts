import { Condition } from "../system/condition.ts";
import { describeFileError } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";
import { privateFolder } from "../system/state_folder.ts";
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
import { resolveOwner } from "./attributes.ts";
import { Arrivals } from "./arrivals.ts";
import { inBatch, type Site } from "./batch.ts";
import { beginBuild } from "./arrivals.ts";
import { claimRoot } from "./claims.ts";
import type { Command } from "./command.ts";
import { DeletedFiles } from "./deleted.ts";
import { Ledger, type Owner } from "./ledger.ts";
import type { Lots } from "./lots.ts";
import { putBack } from "./put_back.ts";
import { assertSameRoot, isRecognized } from "./recognize.ts";
import { countSynced, folderRecord } from "./records.ts";
import { Root } from "./root.ts";
import { Survey } from "./survey.ts";
import { tidy } from "./tidy.ts";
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
  /** The identity under which the ledger knows this root. */
  knownAs: number;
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
  #command: Promise<Command> | undefined;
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
    accept: (request) => this.#accept(request),
    inspect: (request) => this.#inspect(request),
    list: ({ folders, scope }, emit) =>
      this.#site.survey.list(folders, scope, emit).then(() => ({})),
    hash: ({ paths }) => this.#site.survey.hash(paths),
    apply: ({ operations, wave }) =>
      inBatch(this.#writable, operations, (batch, operation) => {
        batch.site.arrivals.enter(wave ?? 0);
        return apply(batch, operation);
      }),
    begin: (request) => this.#begin(request),
    write: ({ transfer, pieces }) =>
      this.#transfer(transfer).write(pieces).then(() => ({})),
    commit: (version) => {
      this.#writable.arrivals.enter(version.wave ?? 0);
      return this.#transfer(version.transfer).commit(version).finally(() =>
        this.#end(version.transfer)
      );
    },
    cancel: ({ transfer }) => this.#end(transfer),
    tidy: () => tidy(this.#writable, this.#site.survey).then(() => ({})),
    putBack: ({ since }) => putBack(this.#writable, since),
    changed: ({ paths }) => {
      for (const path of paths) {
        if (this.#changed.size < MAX_LISTED) this.#changed.add(path);
      }
      return {};
    },
    action: (action, emit) => this.#act(action, emit),
    command: async (request) =>
      (await (this.#command ??= import("./command.ts").then(({ Command }) =>
        new Command(this.#stop.signal)
      ))).call(request),
    emptyTrash: ({ deleted }) => this.#emptyTrash(deleted),
    listTrash: ({ deleted }, emit) =>
      this.#listTrash(this.#lots(deleted), emit),
    readTrash: ({ deleted, id, path, offset }) =>
      this.#lots(deleted).read(id, path, offset),
  };

  get #site(): Opened {
    if (!this.#opened) throw new CallError("reopen", "the channel is not open");
    return this.#opened;
  }

  #lots(ofDeleted: boolean): Lots {
    return (ofDeleted ? this.#site.deleted : this.#site.trash).lots;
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
    const { owner } = request.placement;
    const placement = {
      ...request.placement,
      owner: owner === null || request.readOnly ? null : resolveOwner(owner),
      isFirstCopy: false,
    };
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
    const former = ledger.owner?.source === source.id ? ledger.owner : null;
    const isKnown = former !== null && (former.rootIdentity === root.identity ||
      await isRecognized(root.path, ledger.root));
    if (!isKnown) ledger.root = folderRecord();
    const known = !isKnown ? null : {
      sourceIdentity: former.sourceIdentity,
      entries: countSynced(ledger.root),
      coversStrays: former.coversStrays,
    };
    const survey = new Survey(root, ledger, signal);
    const firstWalk = this.#track(() => survey.walk(""));
    // Its failure belongs to the `inspect` that awaits it, if one comes.
    Promise.allSettled([firstWalk]);
    this.#opened = {
      root,
      ledger,
      trash: new Trash(`${stateFolder}/trash/${root.key}`, root.path),
      deleted: new DeletedFiles(
        `${stateFolder}/deleted/${root.key}`,
        root.path,
      ),
      arrivals: new Arrivals(root.path),
      knownAs: isKnown ? former.rootIdentity : root.identity,
      survey,
      firstWalk,
      request,
      signal,
      policy: request.policy,
      placement,
      staging: `${stateFolder}/staging/${root.key}`,
    };
    const wasReplaced = former !== null && !isKnown;
    return { root: root.path, known, wasReplaced, time: Date.now() };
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

  async #accept(
    { mode, coversStrays, isFirstCopy, keepsSource }: Args<"accept">,
  ): Promise<Reply<"accept">> {
    const { root, ledger, request, knownAs, placement, staging } = this.#site;
    if (request.readOnly || this.#isAccepted) {
      throw new CallError("reopen", "the channel cannot be opened for writing");
    }
    await assertSameRoot(root, ledger.root);
    root.create(mode, placement.owner);
    placement.isFirstCopy = isFirstCopy;
    privateFolder(staging);
    const owner: Owner = {
      root: root.path,
      rootIdentity: root.identity,
      source: request.source.id,
      sourceIdentity: keepsSource && ledger.owner?.sourceIdentity ||
        request.source.identity,
      coversStrays,
    };
    await ledger.assign(owner, knownAs);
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

  async #inspect({ paths, scope }: Args<"inspect">): Promise<Reply<"inspect">> {
    const site = this.#site;
    const { firstWalk, survey } = site;
    site.firstWalk = null;
    await assertSameRoot(site.root, site.ledger.root);
    if (this.#isAccepted && await site.ledger.refresh()) this.onStale();
    const found: Reply<"inspect"> = [];
    for (const path of paths) {
      await (firstWalk ?? survey.walk(path));
      found.push(survey.describe(path, scope));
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

  async #act(
    action: Args<"action">,
    emit: PartHandler<"action">,
  ): Promise<Reply<"action">> {
    const { root, signal } = this.#writable;
    const changed = this.#changed;
    this.#changed = new Set();
    const { runAction } = await import("./action.ts");
    using _build = beginBuild(root.path);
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
    lots: Lots,
    emit: PartHandler<"listTrash">,
  ): Promise<Reply<"listTrash">> {
    const slices = new Slices(this.#stop.signal);
    let part: Kept[] = [];
    for (const kept of lots.list()) {
      if (slices.due()) await slices.pause();
      if (part.push(kept) < 100) continue;
      await emit(part);
      part = [];
    }
    await emit(part);
    return {};
  }

  async #emptyTrash(ofDeleted: boolean): Promise<Reply<"emptyTrash">> {
    return await this.#site.ledger.exclusively(() =>
      this.#lots(ofDeleted).empty(new Slices(this.#stop.signal))
    );
  }

  /** Stops all work and frees the root. After a cut, unfinished large files are kept to be resumed. */
  close(wasCut: boolean): Promise<void> {
    return this.#closing ??= this.#close(wasCut);
  }

  async #close(wasCut: boolean): Promise<void> {
    this.#stop.abort(new CallError("reopen", "the channel was closed"));
    await this.#quiet.until(() => this.#calls === 0);
    await (await this.#command)?.ended;
    await Promise.allSettled(
      [...this.#transfers.values()].map((transfer) => transfer.close(wasCut)),
    );
    this.#resources.dispose();
  }
}
