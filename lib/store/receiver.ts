import { Condition } from "../system/condition.ts";
import { describeFileError } from "../system/file_errors.ts";
import { privateFolder } from "../system/state_folder.ts";
import { stampOfText } from "../tree/stamp.ts";
import { MAX_LISTED, MAX_TRANSFERS } from "../wire/limits.ts";
import { CallError } from "../wire/messages.ts";
import type {
  Args,
  Endpoint,
  Method,
  PartHandler,
  Reply,
} from "../wire/methods.ts";
import { apply } from "./apply.ts";
import { resolveOwner } from "./attributes.ts";
import { Arrivals, beginBuild } from "./arrivals.ts";
import { inBatch, type Site } from "./batch.ts";
import { claimRoot } from "./claims.ts";
import type { Command } from "./command.ts";
import { DeletedFiles } from "./deleted.ts";
import { LargeFiles } from "./large_files.ts";
import { Ledger, type Owner } from "./ledger.ts";
import { peek } from "./peek.ts";
import type { Outbox } from "./pull/outbox.ts";
import { putBack } from "./put_back.ts";
import { assertSameRoot, isRecognized } from "./recognize.ts";
import { countSynced, folderRecord } from "./records.ts";
import { Root } from "./root.ts";
import { SpentFiles } from "./spent.ts";
import { Survey } from "./survey.ts";
import { tidy } from "./tidy.ts";
import { Transfer } from "./transfer.ts";
import { Trash } from "./trash.ts";
import { trashCalls } from "./trash_calls.ts";

const LEDGER_POLL_MS = 2000;

type Handlers = {
  [M in Method]: (
    args: Args<M>,
    emit: PartHandler<M>,
  ) => Reply<M> | Promise<Reply<M>>;
};

interface Opened extends Site {
  ledger: Ledger;
  /** Null unless the root is pulled from. */
  outbox: Outbox | null;
  request: Args<"open">;
  survey: Survey;
  largeFiles: LargeFiles;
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
        this.#site.outbox?.noteOperation(operation.do, operation.path);
        return apply(batch, operation);
      }).finally(() => {
        for (const each of operations) {
          if (["adopt", "agree", "move"].includes(each.do)) {
            this.#site.largeFiles.note(each.path);
          }
        }
      }),
    peek: (request) =>
      this.#site.root.isReserved(request.path)
        ? null
        : peek(this.#site.root.path, request),
    locate: ({ paths }) => paths.map((path) => this.#site.survey.locate(path)),
    news: (request) => this.#outbox.news(request),
    catchUp: () => this.#outbox.catchUp(),
    fetch: (request) => this.#outbox.fetch(request),
    beginRead: (request) => this.#outbox.reads.begin(request),
    read: (request) => this.#outbox.reads.next(request),
    signed: (request) => this.#outbox.reads.signed(request),
    endRead: ({ transfer }) => this.#outbox.reads.end(transfer),
    begin: (request) => this.#begin(request),
    find: async ({ transfer: id, hash }) => {
      const transfer = this.#transfer(id);
      const { size, path } = transfer.request;
      return {
        isKnown: await transfer.find(
          hash,
          this.#site.largeFiles.ofSize(size, path),
        ),
      };
    },
    sign: ({ transfer, ...range }) => this.#transfer(transfer).sign(range),
    write: ({ transfer, pieces }) =>
      this.#transfer(transfer).write(pieces).then(() => ({})),
    commit: (version) => {
      this.#writable.arrivals.enter(version.wave ?? 0);
      return this.#transfer(version.transfer).commit(version, (batch, put) => {
        this.#site.outbox?.noteOperation("file", version.path);
        return batch.begin(version.path, version.force) ? put() : "unsure";
      }).finally(() => {
        this.#site.largeFiles.note(version.path);
        return this.#end(version.transfer);
      });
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
    ...trashCalls(
      (ofDeleted) => (ofDeleted ? this.#site.deleted : this.#site.trash).lots,
      (task) => this.#site.ledger.exclusively(task),
      this.#stop.signal,
    ),
  };

  get #site(): Opened {
    if (!this.#opened) throw new CallError("reopen", "the channel is not open");
    return this.#opened;
  }

  get #outbox(): Outbox {
    const { outbox } = this.#site;
    if (!outbox) {
      throw new CallError("reopen", "the channel is not open for pulling");
    }
    return outbox;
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
    const root = new Root(request.root, stateFolder);
    root.refuseOverlap(source);
    const { owner } = request.placement;
    const placement = {
      ...request.placement,
      owner: owner === null || request.readOnly ? null : resolveOwner(owner),
      isFirstCopy: false,
    };
    // Any number of sources may pull from a root, also while another syncs to it. Each has a ledger of its own.
    const isOnlyRead = request.policy.to === "here";
    const key = isOnlyRead
      ? `${root.key}-to-${stampOfText(source.id).toString(36)}`
      : root.key;
    if (!request.readOnly && !isOnlyRead) {
      this.#resources.use(
        await claimRoot(stateFolder, {
          root: root.path,
          source: source.id,
          holder: source.name,
        }, signal),
      );
    }
    const ledger = this.#resources.use(
      new Ledger(`${stateFolder}/ledgers/${key}`, signal),
    );
    await ledger.refresh();
    const former = ledger.owner?.source === source.id ? ledger.owner : null;
    const isKnown = former !== null && (former.rootIdentity === root.identity ||
      // A container that is made anew from its image has the files of before, and must not pass for the old one.
      !(request.watch && root.fileSystem === "overlay") &&
        await isRecognized(root.path, ledger.root));
    if (!isKnown) ledger.root = folderRecord();
    const known = !isKnown ? null : {
      sourceIdentity: former.sourceIdentity,
      entries: countSynced(ledger.root),
      coversStrays: former.coversStrays,
    };
    const outbox = request.watch
      ? this.#resources.use(
        new (await import("./pull/outbox.ts")).Outbox(
          { root, ledger, stateFolder, signal },
          request.watch,
          request.policy.to !== "there",
        ),
      )
      : null;
    const survey = new Survey(
      root,
      ledger,
      signal,
      outbox && ((...entry) => outbox.ignores(...entry)),
      request.policy.restoresModes && !request.placement.stampsArrival,
    );
    const firstWalk = this.#track(async () => {
      // Whatever changes after the walk has passed it must come as news.
      if (outbox) await outbox.start();
      await survey.walk("");
    });
    // Its failure belongs to the `inspect` that awaits it, if one comes.
    Promise.allSettled([firstWalk]);
    const deleted = new DeletedFiles(
      `${stateFolder}/deleted/${root.key}`,
      root.path,
    );
    this.#opened = {
      root,
      ledger,
      trash: new Trash(`${stateFolder}/trash/${root.key}`, root.path),
      deleted,
      spent: this.#resources.use(new SpentFiles()),
      largeFiles: new LargeFiles({ root, ledger, deleted }),
      arrivals: new Arrivals(root.path),
      knownAs: isKnown ? former.rootIdentity : root.identity,
      survey,
      firstWalk,
      request,
      signal,
      outbox,
      policy: request.policy,
      isPulledFrom: outbox !== null,
      placement,
      staging: `${stateFolder}/staging/${root.key}`,
    };
    const wasReplaced = former !== null && !isKnown;
    return {
      root: root.path,
      exists: root.stat !== null,
      known,
      wasReplaced,
      time: Date.now(),
    };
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
    { mode, coversStrays, isFirstCopy, keepsSource, refills }: Args<"accept">,
  ): Promise<Reply<"accept">> {
    const { root, ledger, request, knownAs, placement, staging, outbox } =
      this.#site;
    if (request.readOnly || this.#isAccepted) {
      throw new CallError("reopen", "the channel cannot be opened for writing");
    }
    await assertSameRoot(root, ledger.root);
    root.create(mode, placement.owner);
    if (outbox) root.settleIdentity();
    if (refills) {
      this.#site.policy = { ...request.policy, to: "there" };
      this.#site.isPulledFrom = false;
    }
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
    await outbox?.start();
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
    site.outbox?.noteRules(scope.rules);
    await assertSameRoot(site.root, site.ledger.root);
    if (this.#isAccepted && await site.ledger.refresh()) this.onStale();
    const found: Reply<"inspect"> = [];
    for (const path of paths) {
      await (firstWalk ?? survey.walk(path));
      found.push(survey.describe(path, scope));
    }
    return found;
  }

  async #begin(request: Args<"begin">): Promise<Reply<"begin">> {
    if (
      this.#transfers.has(request.transfer) ||
      this.#transfers.size >= MAX_TRANSFERS
    ) {
      throw new CallError("reopen", "too many transfers are under way");
    }
    const transfer = new Transfer(this.#writable, request);
    this.#transfers.set(request.transfer, transfer);
    const beginning = await transfer.begin();
    return {
      ...beginning,
      hasAlike:
        this.#site.largeFiles.ofSize(request.size, request.path).length > 0,
    };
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
