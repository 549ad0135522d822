// What the model needs for two-way sync: a destination that tells of its changes, and an inbox in the source.
import { decide } from "../../lib/sync/decide.ts";
import { identityOf, stampOf } from "../../lib/tree/stamp.ts";
import { isWithin, nameOf, parentOf } from "../../lib/tree/paths.ts";
import { hashOf, ModelChannel, ModelReceiver, SIZE, statOf } from "./model.ts";

export const BOTH = {
  to: "both",
  deletes: true,
  deletesStrays: false,
  restoresModes: false,
};
const FORCED = { ...BOTH, to: "there" };

const fileData = (content) => ({
  data: new Uint8Array(Uint32Array.of(content).buffer),
  hash: hashOf(content),
});

export class ModelPeer extends ModelReceiver {
  /** What has changed and has not been told. */
  dirty = new Set();

  constructor() {
    super(BOTH);
  }

  /** Anything that is not on record, or is on record and gone, has to be looked at. */
  digest(folder) {
    return this.ledger.namesIn(folder).every((path) => this.disk.has(path))
      ? super.digest(folder, true)
      : 0;
  }

  list(request) {
    return super.list(request).map((listing) => ({
      ...listing,
      gone: this.ledger.namesIn(request.folders[listing.index]).filter((path) =>
        !this.disk.has(path)
      )
        .map((path) => ({
          name: nameOf(path),
          baseline: this.ledger.get(path),
        })),
    }));
  }

  locate({ paths }) {
    return paths.map((path) => {
      const names = path === "" ? [] : path.split("/");
      const top = names.findIndex((_, at) =>
        this.disk.get(names.slice(0, at + 1).join("/"))?.kind !== "folder"
      );
      const depth = top < 0 ? names.length : top + 1;
      const place = names.slice(0, depth).join("/");
      return {
        depth,
        gone: this.disk.has(place) ? null : this.ledger.get(place) ?? null,
      };
    });
  }

  #offer(path, hasContent) {
    const node = this.disk.get(path);
    const baseline = this.ledger.get(path) ?? null;
    if (!node) return { kind: "gone", baseline };
    const { kind, stamp } = this.version(path);
    const content = kind === "file" && hasContent
      ? fileData(node.content)
      : null;
    return {
      kind,
      baseline,
      mode: 0o755,
      mtime: 0,
      stamp,
      seal: stamp,
      size: SIZE,
      content,
    };
  }

  fetch({ wants }) {
    return wants.map(({ path, content }) => this.#offer(path, content));
  }

  news() {
    const answer = { offers: [], paths: [], agreed: [], notices: [] };
    for (const path of this.dirty) {
      const [there, baseline] = [this.version(path), this.ledger.get(path)];
      if (there?.kind !== "file") {
        (there || baseline ? answer.paths : answer.agreed).push(path);
      } else if (baseline?.there === there.stamp) answer.agreed.push(path);
      else answer.offers.push({ path, offer: this.#offer(path, true) });
    }
    this.dirty.clear();
    return answer;
  }

  tidy() {
    return {};
  }

  applyOne(operation) {
    const { path, force } = operation;
    if (operation.do === "agree") return this.#agree(operation);
    if (operation.do === "move") this.dirty.add(path);
    const writes = "stamp" in operation || operation.do === "move";
    if (
      writes && parentOf(path) !== "" &&
      this.disk.get(parentOf(path))?.kind !== "folder"
    ) return "unsure";
    if (operation.do === "file" && this.disk.get(path)?.kind === "folder") {
      if (!force) return "unsure";
      for (const [each, { content }] of this.disk) {
        if (isWithin(each, path)) this.trash.add(content);
      }
      this.disk.remove(path);
      this.ledger.remove(path);
    }
    this.policy = force ? FORCED : BOTH;
    return super.applyOne(operation);
  }

  #agree({ path, expects, baseline }) {
    const former = this.ledger.get(path);
    const staysFolder = former?.kind === "folder" &&
      baseline?.kind === "folder";
    if (baseline?.kind !== "folder") this.dirty.add(path);
    if (!staysFolder && (former?.here ?? 0) !== expects) return "same";
    if (!staysFolder) this.ledger.remove(path);
    if (!baseline) return "same";
    this.ledger.set(path, baseline);
    for (let above = parentOf(path); above !== ""; above = parentOf(above)) {
      if (this.ledger.get(above)?.kind !== "folder") {
        this.ledger.set(above, {
          ...baseline,
          kind: "folder",
          here: 1,
          there: 1,
          identity: 0,
        });
      }
    }
    return "same";
  }
}

/** Calls for news wait at the peer until `tell`. */
export class PeerChannel extends ModelChannel {
  inbound = { batchBytes: 300, level: 0, hasRoom: () => true };
  lost = new AbortController().signal;
  #waiting = [];
  #told = 0;

  hasRoom(isUrgent) {
    return [...this.calls, ...this.answers].filter(({ method }) =>
      method === "apply"
    ).length < (isUrgent ? 6 : 3);
  }

  deliverCall() {
    const method = this.calls[0]?.method;
    if (method === "news") this.#waiting.push(this.calls.shift());
    else if (method === "catchUp") {
      this.answers.push({
        ...this.calls.shift(),
        reply: { answers: this.#told + Number(this.receiver.dirty.size > 0) },
      });
    } else super.deliverCall();
  }

  tell() {
    if (this.receiver.dirty.size === 0 || this.#waiting.length === 0) return;
    this.#told++;
    this.answers.push({
      ...this.#waiting.shift(),
      reply: structuredClone(this.receiver.news()),
    });
  }
}

/** Like the real one, it leaves the last word to `decide`, on what the disk has. */
export class ModelInbox {
  constructor(
    private readonly source,
    private readonly agreements,
    private readonly trash,
  ) {}

  refusal() {
    return null;
  }

  holdsUnsynced() {
    return false;
  }

  land(landings) {
    const outcomes = landings.map((landing) => ({
      result: this.#land(landing),
      message: "",
    }));
    for (const { path, local } of landings) {
      for (const each of [local?.from?.path ?? path, path]) {
        this.source.notice(each);
      }
    }
    return Promise.resolve({ outcomes, trashed: { count: 0, examples: [] } });
  }

  #land({ path, offer, force, local, isUnasked }) {
    const { disk } = this.source;
    const baseline = this.agreements.amend(path, offer.baseline);
    const expects = baseline?.here ?? 0;
    const node = disk.get(path);
    const hasParent = parentOf(path) === "" ||
      disk.get(parentOf(path))?.kind === "folder";
    if (!hasParent && offer.kind !== "gone") return "unsure";
    const stamp = node ? stampOf(statOf(node)) : 0;
    if (isUnasked && stamp !== expects) return "unsure";
    const hash = offer.content?.hash ?? local?.hash ?? 0;
    const here = node
      ? {
        kind: node.kind,
        stamp,
        mode: 0o755,
        size: SIZE,
        hash: node.content ? hashOf(node.content) : 0,
      }
      : null;
    const decision = decide(
      baseline,
      here,
      offer.kind === "gone" ? null : { ...offer, hash },
      force ? { ...BOTH, to: "here" } : BOTH,
    );
    if (decision.do === "conflict") return "conflict";
    if (decision.do === "copy" || decision.do === "delete") {
      if (
        decision.to !== "here" ||
        !force && node?.kind === "folder" && disk.namesIn(path).length > 0
      ) return "unsure";
      const from = local && disk.get(local.from?.path);
      if (local && hashOf(from?.content) !== hash) return "unsure";
      for (const [each, { content }] of disk) {
        if (isWithin(each, path)) this.trash.add(content);
      }
      disk.remove(path);
      if (local) {
        disk.move(local.from.path, path);
        this.agreements.add({
          path: local.from.path,
          expects: local.from.baseline.here,
          baseline: null,
        });
      } else if (offer.kind === "folder") disk.mkdir(path);
      else if (offer.kind === "file") {
        disk.write(path, new Uint32Array(offer.content.data.buffer)[0]);
      }
    }
    const stat = disk.has(path) && statOf(disk.get(path));
    const sides = stat &&
      { here: stampOf(stat), identity: identityOf(stat), there: offer.seal };
    const rest = {
      kind: offer.kind,
      mode: 0o755,
      thereMode: 0o755,
      size: SIZE,
      hash,
      isWritten: false,
      boundary: 0,
    };
    this.agreements.add({
      path,
      expects,
      baseline: sides ? { ...sides, ...rest } : null,
    });
    return "done";
  }
}
