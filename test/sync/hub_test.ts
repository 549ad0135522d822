import assert from "node:assert/strict";
import { Agreements } from "../../lib/sync/pull/agreements.ts";
import { Conflicts } from "../../lib/sync/pull/conflicts.ts";
import { DeletionGuard } from "../../lib/sync/pull/deletion_guard.ts";
import { Session } from "../../lib/sync/session.ts";
import { Condition } from "../../lib/system/condition.ts";
import { isWithin } from "../../lib/tree/paths.ts";
import { seeded } from "../support/seeded.ts";
import { BOTH, ModelInbox, ModelPeer, PeerChannel } from "./hub_model.ts";
import { edit, ModelSource, spell } from "./model.ts";

// Long work yields by the clock. With one that stands still, a seed decides everything.
performance.now = () => 0;

/** One destination of the hub, with the real engine between it and the source. */
class Host {
  peer = new ModelPeer();
  everConflicted = false;
  conflicts = new Conflicts((added) =>
    this.everConflicted ||= added.length > 0
  );
  deletions = new DeletionGuard();
  agreements = new Agreements();
  session = null;
  #connection = null;

  constructor(private readonly hub) {
    this.connect();
  }

  /** Drops the link with all that is on it. */
  connect() {
    const { hub, conflicts, deletions, agreements } = this;
    this.#connection?.abort();
    const { signal } = this.#connection = new AbortController();
    this.session = null;
    this.channel = new PeerChannel(this.peer);
    const inbox = new ModelInbox(hub.source, agreements, hub.trash);
    const session = new Session(hub.source, this.channel, {
      policy: BOTH,
      policyAt: () => BOTH,
      pulling: { inbox, mayHold: () => true, agreements, conflicts, deletions },
      collectDelayMs: 0,
      wakeUp: new Condition(),
      now: () => hub.now,
      isInPlace: () => false,
      heldFor: () => 0,
      beforeDeleting: () => Promise.resolve(),
      isInUse: () => false,
      confirmed() {},
      pulled() {},
      heard() {},
      held: () => Promise.resolve(),
      tell: (type, message) =>
        type === "error" && !deletions.isHolding && hub.errors.push(message),
      landed() {},
    }, signal);
    session.survey({ strays: false, findMoves: true }).then((plan) => {
      if (signal.aborted) return;
      session.start(plan);
      this.session = session;
    });
  }
}

class Hub {
  now = 0;
  errors = [];
  trash = new Set();
  source = new ModelSource(() => this.now);
  hosts = [1, 2, 3].map(() => new Host(this));

  async step() {
    for (let turn = 0; turn < 25; turn++) await null;
    for (const { session } of this.hosts) session?.step();
  }

  async until(condition) {
    for (const deadline = this.now + 60_000; !condition(); this.now += 5) {
      assert(this.now < deadline, "it never ends");
      this.source.noticeAll();
      for (const { channel } of this.hosts) {
        channel.deliverCall();
        channel.tell();
        channel.deliverAnswer();
      }
      await this.step();
    }
  }

  async barrier() {
    await this.until(() => this.hosts.every(({ session }) => session));
    this.source.noticeAll();
    let isPassed = false;
    Promise.all(this.hosts.map(({ session }) => session.barrier())).then(() =>
      isPassed = true
    );
    await this.until(() => isPassed);
  }

  /** Until nothing moves any more. The user agrees to deletions that are held. */
  async settle() {
    const state = () =>
      JSON.stringify(
        [this.source, ...this.hosts.map(({ peer }) => peer)].map((
          { disk },
        ) => [...disk]),
      );
    for (let round = 0, before = ""; before !== state(); round++) {
      assert(round < 10, "it never comes to rest");
      before = state();
      await this.barrier();
      for (const { deletions, session } of this.hosts) {
        if (deletions.release().length > 0) session.check([""]);
      }
      await this.barrier();
    }
  }

  assertEqualButForConflicts() {
    assert.deepEqual(this.errors, []);
    for (const { peer, conflicts } of this.hosts) {
      const [here, there] = [spell(this.source.disk), spell(peer.disk)];
      const rest = (tree) =>
        new Map(
          [...tree].filter(([path]) =>
            !conflicts.paths.some((top) => isWithin(path, top))
          ),
        );
      assert.deepEqual(rest(there), rest(here));
      for (const path of conflicts.paths) {
        assert(
          here.has(path) && there.has(path) &&
            here.get(path) !== there.get(path),
          `${path} is no conflict`,
        );
      }
    }
  }
}

/** `writers` are indexes: 0 for the source, and from 1 the hosts. */
async function play(seed, writers) {
  const random = seeded(seed);
  const hub = new Hub();
  const { source, hosts } = hub;
  const sides = [source, ...hosts.map(({ peer }) => peer)];
  /** The versions that no writer has saved over or deleted. */
  const owed = new Set();
  for (let round = 0; round < 2; round++) {
    for (let step = 0; step < 400; step++) {
      const roll = random(100);
      const host = hosts[random(hosts.length)];
      if (roll < 10) {
        const side = sides[writers[random(writers.length)]];
        const before = new Set(spell(side.disk).values());
        edit(side, random);
        const after = new Set(spell(side.disk).values());
        for (const content of before.difference(after)) owed.delete(content);
        for (const content of after.difference(before)) {
          if (content !== "folder") owed.add(content);
        }
      } else if (roll < 20) {
        source.dirty.size > 0 &&
          source.notice([...source.dirty][random(source.dirty.size)]);
      } else if (roll < 30) host.channel.tell();
      else if (roll < 62) host.channel.deliverCall();
      else if (roll < 92) host.channel.deliverAnswer();
      else if (roll < 99) hub.now += [1, 20, 120][random(3)];
      else host.connect();
      await hub.step();
    }
    await hub.settle();
    for (let tries = 0; tries < 20; tries++) {
      hub.assertEqualButForConflicts();
      const host = hosts.find(({ conflicts }) => conflicts.size > 0);
      if (!host) break;
      {
        using _winner = host.session.prefer([""], random(2) ? "here" : "there");
        host.session.check([""]);
        await hub.barrier();
      }
      await hub.settle();
    }
    assert.deepEqual(hosts.flatMap(({ conflicts }) => conflicts.paths), []);
    const kept = new Set([
      ...spell(source.disk).values(),
      ...hub.trash,
      ...hosts.flatMap(({ peer }) => [...peer.trash]),
    ]);
    assert.deepEqual([...owed.difference(kept)], [], "these versions are lost");
  }
  return hub;
}

const SEEDS = Number(Deno.env.get("SICKSYNC_TEST_SEEDS") ?? 60);

async function playAll(writers, check = () => {}) {
  for (let seed = 1; seed <= SEEDS; seed++) {
    await play(seed, writers).then(check).catch((cause) => {
      throw new Error(`seed ${seed}`, { cause });
    });
  }
}

Deno.test("a hub with writers everywhere and lost messages ends equal but for its conflicts, and loses no save", async () => {
  await playAll([0, 1, 2, 3]);
});

for (const [name, writer] of [["here", 0], ["on one host", 1]]) {
  Deno.test(`one writer ${name} has no conflict`, async () => {
    await playAll(
      [writer],
      ({ hosts }) =>
        assert(
          !hosts.some(({ everConflicted }) => everConflicted),
          "there was a conflict",
        ),
    );
  });
}

Deno.test("a new folder keeps its contents while a pull of the same name holds it up", async () => {
  const hub = new Hub();
  const { source, hosts: [{ peer, channel }] } = hub;
  await hub.settle();
  let isFetching = false;
  const call = channel.call.bind(channel);
  channel.call = (method, ...rest) => {
    isFetching ||= method === "fetch";
    return call(method, ...rest);
  };
  peer.disk.mkdir("d");
  peer.dirty.add("d");
  await hub.until(() => isFetching);
  source.disk.write("d/x", 1);
  for (let version = 0; version < 2; version++) {
    source.disk.mkdir("d");
    source.notice("d");
    await hub.step();
  }
  await hub.settle();
  hub.assertEqualButForConflicts();
});
