// A source and a destination in memory, for the real engine to run between. Time passes only when told to.
import { createIgnoreFileFilter } from "../../lib/filter/project_filter.ts";
import { Flood } from "../../lib/source/flood.ts";
import { MovedOnError } from "../../lib/source/reader.ts";
import { objection } from "../../lib/store/batch.ts";
import { decide } from "../../lib/sync/decide.ts";
import { shortHash } from "../../lib/tree/content_hash.ts";
import { folderOf, Leaf } from "../../lib/tree/entry.ts";
import { isWithin, nameOf, parentOf } from "../../lib/tree/paths.ts";
import {
  addToDigest,
  EMPTY_DIGEST,
  identityOf,
  stampOf,
} from "../../lib/tree/stamp.ts";
import { Tree } from "../../lib/tree/tree.ts";

/** Large enough to be moved rather than sent again. */
export const SIZE = 20_000;
const hashBytes = (content) =>
  Uint8Array.of(0, 1, 0, 0, content >> 16, content >> 8, content);
export const hashOf = (content) => shortHash(hashBytes(content));

let lastNumber = 0;
/** A number that no other inode, content or time has. */
export const fresh = () => ++lastNumber;

/** Paths with their nodes: `{kind, ino, ctime}`, and for a file `content`. */
export class Disk extends Map {
  namesIn(folder) {
    return [...this.keys()].filter((path) => parentOf(path) === folder);
  }

  remove(path) {
    for (const each of [...this.keys()]) {
      if (isWithin(each, path)) this.delete(each);
    }
  }

  move(from, to) {
    for (const [path, node] of [...this]) {
      if (!isWithin(path, from)) continue;
      this.delete(path);
      this.set(to + path.slice(from.length), node);
    }
  }

  write(path, content, ino = this.get(path)?.ino ?? fresh()) {
    this.set(path, { kind: "file", ino, ctime: fresh(), content });
  }

  mkdir(path) {
    this.set(path, { kind: "folder", ino: fresh(), ctime: 0 });
  }
}

export const statOf = ({ kind, ino, ctime }) => ({
  kind,
  ino,
  ctime,
  mode: 0o755,
  size: SIZE,
  mtime: 0,
  ctimeNanos: 0,
  birthtime: 0,
});

/** Its tree follows its disk only as far as `notice` is called, as with events that are late. */
export class ModelSource {
  disk = new Disk();
  tree = new Tree(statOf({ kind: "folder", ino: 0, ctime: 0 }), () => {});
  filter = createIgnoreFileFilter();
  formerRules = createIgnoreFileFilter();
  settings = { rules: { useGitignore: false }, followSymLinks: false };
  problems = new Set();
  flood = new Flood();
  isScanning = false;
  lastRemovalAt = -Infinity;
  dirty = new Set();
  #subscribers = new Set();

  constructor(private readonly now) {}

  subscribe(subscriber, signal) {
    this.#subscribers.add(subscriber);
    signal.addEventListener(
      "abort",
      () => this.#subscribers.delete(subscriber),
    );
  }

  #content(path, leaf) {
    const node = this.disk.get(path);
    if (node && stampOf(statOf(node)) === leaf.stamp) return node.content;
    this.dirty.add(path);
    throw new MovedOnError();
  }

  reader = {
    confirm: (path, leaf) => this.#content(path, leaf),
    content: (path, leaf) => {
      const content = this.#content(path, leaf);
      return {
        data: new Uint8Array(Uint32Array.of(content).buffer),
        hash: hashOf(content),
      };
    },
    hash: async (path, leaf) => await hashBytes(this.#content(path, leaf)),
  };

  refreshAbove() {
    return true;
  }

  judgeRemoval(path) {
    if (this.tree.at(path)) return "keep";
    const { entry, next } = this.tree.above(path);
    if (entry.kind !== "folder" || !this.disk.has(next)) return "remove";
    this.dirty.add(next);
    return "unsure";
  }

  noticeAll() {
    for (const path of this.dirty) this.notice(path);
  }

  notice(dirty) {
    this.dirty.delete(dirty);
    const { entry, next } = this.tree.above(dirty);
    if (entry.kind === "folder") this.#look(entry, next, true);
  }

  #look(parent, path, tells) {
    const before = parent.children.get(nameOf(path));
    const node = this.disk.get(path);
    const tell = (after) =>
      tells &&
      this.#subscribers.forEach((each) => each({ path, before, after }));
    if (!node) {
      if (!before) return;
      this.tree.remove(parent, path);
      this.lastRemovalAt = this.now();
      return tell(undefined);
    }
    const stat = statOf(node);
    if (node.kind === "file") {
      if (before?.stamp === stampOf(stat)) return;
      this.tree.put(parent, path, nameOf(path), new Leaf(stat));
      return tell(parent.children.get(nameOf(path)));
    }
    const isNew = before?.kind !== "folder";
    const folder = isNew ? folderOf(stat) : before;
    if (isNew) this.tree.put(parent, path, nameOf(path), folder);
    else if (folder.identity !== identityOf(stat)) {
      Object.assign(folder, {
        stamp: stampOf(stat),
        identity: identityOf(stat),
      });
      this.tree.invalidate(path);
      tell(folder);
    }
    const known = [...folder.children.keys()].map((name) => `${path}/${name}`);
    for (const each of new Set([...known, ...this.disk.namesIn(path)])) {
      this.#look(folder, each, tells && !isNew);
    }
    if (isNew) tell(folder);
  }
}

/** Answers the engine's calls as the store does, and like it leaves every verdict to `decide`. */
export class ModelReceiver {
  disk = new Disk();
  ledger = new Disk();
  trash = new Set();
  /** Paths at which every write fails. */
  broken = new Set();
  operations = 0;

  constructor(public policy) {}

  version(path) {
    const node = this.disk.get(path);
    return node
      ? {
        kind: node.kind,
        stamp: node.ctime || 1,
        mode: 0o755,
        size: node.kind === "file" ? SIZE : 0,
        hash: 0,
      }
      : null;
  }

  digest(folder, strays) {
    let digest = EMPTY_DIGEST;
    for (const path of this.disk.namesIn(folder)) {
      const [baseline, there] = [this.ledger.get(path), this.version(path)];
      if (!baseline && !strays) continue;
      const inner = there.kind === "folder" ? this.digest(path, strays) : null;
      if (
        baseline?.kind !== there.kind || baseline.there !== there.stamp ||
        inner === 0
      ) return 0;
      digest = addToDigest(digest, nameOf(path), baseline.here, inner ?? 0);
    }
    return digest;
  }

  #found(path, { strays }) {
    const there = path === ""
      ? { kind: "folder", stamp: 1, mode: 0o755, size: 0, hash: 0 }
      : this.version(path);
    const digest = there?.kind === "folder" ? this.digest(path, strays) : 0;
    return there &&
      {
        ...there,
        digest,
        entries: 0,
        mark: null,
        baseline: this.ledger.get(path) ?? null,
      };
  }

  inspect({ paths, scope }) {
    return paths.map((path) => this.#found(path, scope));
  }

  list({ folders, scope }) {
    return folders.map((folder, index) => ({
      index,
      entries: this.disk.namesIn(folder).map((path) => ({
        name: nameOf(path),
        ...this.#found(path, scope),
      })),
      ignoreFile: null,
      error: null,
    }));
  }

  hash({ paths }) {
    return paths.map((path) => {
      const node = this.disk.get(path);
      return node?.kind === "file"
        ? { hash: hashOf(node.content), seal: node.ctime }
        : null;
    });
  }

  tidy() {
    for (const path of [...this.ledger.keys()]) {
      if (!this.disk.has(path)) this.ledger.delete(path);
    }
    return {};
  }

  apply({ operations }) {
    this.madeParents = false;
    const exceptions = operations
      .map((operation, index) => ({
        index,
        result: this.applyOne(operation),
        message: "",
      }))
      .filter(({ result }) => result !== "done");
    return {
      exceptions,
      madeParents: this.madeParents,
      trashed: { count: 0, examples: [] },
    };
  }

  #decide(path, here, policy = this.policy) {
    const there = this.version(path);
    if (there?.kind === "file") {
      there.hash = hashOf(this.disk.get(path).content);
    }
    return decide(this.ledger.get(path) ?? null, here, there, policy);
  }

  /** False for a folder that is not empty. */
  #takeAway(path, owner) {
    if (this.disk.namesIn(path).length > 0) return false;
    if (owner !== "ours") this.trash.add(this.disk.get(path)?.content);
    this.disk.delete(path);
    this.ledger.remove(path);
    return true;
  }

  #makeParents(path) {
    const parent = parentOf(path);
    if (parent === "") return true;
    if (!this.#makeParents(parent)) return false;
    this.madeParents ||= !this.disk.has(parent);
    if (!this.disk.has(parent)) this.disk.mkdir(parent);
    if (this.disk.get(parent).kind !== "folder") return false;
    if (this.ledger.get(parent)?.kind !== "folder") {
      this.#record({ path: parent, stamp: 1, identity: 0 }, true);
    }
    return true;
  }

  #record({ path, stamp, identity, hash = 0 }, isWritten) {
    const { kind, stamp: there, mode, size } = this.version(path);
    this.ledger.set(path, {
      kind,
      here: stamp,
      there,
      mode,
      thereMode: mode,
      size,
      hash,
      isWritten,
      identity,
      boundary: 0,
    });
  }

  applyOne(operation) {
    const { path } = operation;
    this.operations++;
    if (operation.do === "forget") this.ledger.remove(path);
    if (operation.do === "forget" || operation.do === "mark") return "same";
    if (this.broken.has(path)) return "failed";
    if (operation.do === "remove") {
      if (!this.disk.has(path)) return "same";
      const decision = this.#decide(path, null, {
        ...this.policy,
        deletesStrays: operation.isStray,
      });
      return decision.do === "delete" && this.#takeAway(path, decision.takes)
        ? "done"
        : "unsure";
    }
    if (
      operation.do === "adopt" && this.version(path)?.stamp !== operation.seal
    ) return "unsure";
    if (!this.#makeParents(path)) return "unsure";
    if (operation.do === "move") {
      const { from, identity } = operation;
      if (
        this.ledger.get(from)?.identity !== identity || this.disk.has(path) ||
        isWithin(path, from) ||
        !["ours", "adopted"].includes(this.#decide(from, null).takes)
      ) return "unsure";
      this.ledger.remove(path);
      for (const tree of [this.disk, this.ledger]) tree.move(from, path);
      return "done";
    }
    const isFolder = operation.do === "folder";
    const decision = this.#decide(path, {
      hash: 0,
      ...operation,
      kind: isFolder ? "folder" : "file",
      size: isFolder ? 0 : SIZE,
    });
    const refusal = objection(decision);
    if (refusal) return refusal;
    if (decision.do !== "copy") {
      if (decision.do === "adopt") this.#record(operation, decision.isWritten);
      return "same";
    }
    // In a two-way sync, what was deleted in a folder that returns stays deleted.
    const keepsRecords = isFolder && this.ledger.get(path)?.kind === "folder" &&
      operation.force;
    const records = keepsRecords ? [...this.ledger] : [];
    if (!this.#takeAway(path, decision.takes)) return "unsure";
    for (const record of records) this.ledger.set(...record);
    if (isFolder) this.disk.mkdir(path);
    else this.disk.write(path, new Uint32Array(operation.data.buffer)[0]);
    this.#record(operation, true);
    return "done";
  }
}

/** Carries calls and answers in order, one at a time when told to. Dropping it loses what is under way. */
export class ModelChannel {
  isSlow = false;
  borrowsBytes = false;
  batchBytes = 60;
  calls = [];
  answers = [];

  constructor(readonly receiver) {}

  hasRoom(isUrgent) {
    return this.calls.length + this.answers.length < (isUrgent ? 6 : 3);
  }

  call(method, args, onPart) {
    return new Promise((resolve) =>
      this.calls.push({ method, args, onPart, resolve })
    );
  }

  deliverCall() {
    const call = this.calls.shift();
    if (call) {
      this.answers.push({
        ...call,
        reply: structuredClone(this.receiver[call.method](call.args)),
      });
    }
  }

  deliverAnswer() {
    const { method, reply, onPart, resolve } = this.answers.shift() ?? {};
    if (method === "list") reply.forEach((part) => onPart(part));
    resolve?.(reply);
  }
}

export function pick(disk, random, names) {
  let path = names[random(names.length)];
  while (
    disk.get(path)?.kind === "folder" && path.length < 5 && random(4) > 0
  ) path += `/${names[random(names.length)]}`;
  return path;
}

/** One random change on a side. */
export function edit({ disk, dirty }, random) {
  const [path, to] = [pick(disk, random, "abc"), pick(disk, random, "abc")];
  const roll = random(10);
  if (roll < 4) {
    if (disk.get(path)?.kind === "folder") disk.remove(path);
    disk.write(path, fresh());
  } else if (roll < 6) {
    disk.remove(path);
    disk.mkdir(path);
  } else if (roll < 8) disk.remove(path);
  else if (disk.has(path) && !isWithin(to, path) && !isWithin(path, to)) {
    disk.remove(to);
    disk.move(path, to);
    dirty.add(to);
  }
  dirty.add(path);
}

export const spell = (disk) =>
  new Map([...disk].map(([path, { content }]) => [path, content ?? "folder"]));
