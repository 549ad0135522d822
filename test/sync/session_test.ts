import assert from "node:assert/strict";
import { Session } from "../../lib/sync/session.ts";
import { Condition } from "../../lib/system/condition.ts";
import { seeded } from "../support/seeded.ts";
import {
  Disk,
  edit,
  fresh,
  ModelChannel,
  ModelReceiver,
  ModelSource,
  pick,
  spell,
} from "./model.ts";

// Long work yields by the clock. With one that stands still, a seed decides everything.
performance.now = () => 0;

const MIRROR = {
  to: "there",
  deletes: true,
  deletesStrays: true,
  restoresModes: true,
};
const PUSH = { ...MIRROR, deletesStrays: false, restoresModes: false };

/** The real engine between a model source and a model receiver. */
class World {
  now = 0;
  errors = [];
  source = new ModelSource(() => this.now);
  /** Null until a connection's first comparison is done. */
  session = null;
  #connection = null;
  #unconfirmed = new Set();

  constructor(readonly policy) {
    this.receiver = new ModelReceiver(policy);
    this.connect(true);
  }

  /** Drops the link with all that is on it. `isStart`: the client has crashed too. */
  connect(isStart) {
    for (const path of this.session?.unconfirmed() ?? []) {
      this.#unconfirmed.add(path);
    }
    if (isStart) this.#unconfirmed.clear();
    this.#connection?.abort();
    const { signal } = this.#connection = new AbortController();
    this.session = null;
    this.channel = new ModelChannel(this.receiver);
    const session = new Session(this.source, this.channel, {
      policy: this.policy,
      policyAt: () => this.policy,
      pulling: null,
      collectDelayMs: 0,
      wakeUp: new Condition(),
      now: () => this.now,
      isInPlace: () => false,
      heldFor: () => 0,
      beforeDeleting: () => Promise.resolve(),
      isInUse: () => false,
      confirmed() {},
      tell: (type, message) => type === "error" && this.errors.push(message),
      landed: () => session.pending === 0 && this.#unconfirmed.clear(),
    }, signal);
    session.survey({
      strays: isStart,
      findMoves: true,
      unconfirmed: this.#unconfirmed,
    }).then((plan) => {
      if (signal.aborted) return;
      session.start(plan);
      this.session = session;
    });
  }

  async step() {
    for (let turn = 0; turn < 20; turn++) await null;
    this.session?.step();
  }

  /** Lets everything run, with `meanwhile` at each step, until the condition holds. */
  async until(condition, meanwhile = () => {}) {
    for (const deadline = this.now + 60_000; !condition(); this.now += 5) {
      assert(this.now < deadline, "it never ends");
      meanwhile();
      this.source.noticeAll();
      this.channel.deliverCall();
      this.channel.deliverAnswer();
      await this.step();
    }
  }

  async flush(compares, meanwhile) {
    await this.until(() => this.session, meanwhile);
    this.source.noticeAll();
    if (compares) this.session.compareAll(true);
    let isPassed = false;
    this.session.barrier().then(() => isPassed = true);
    await this.until(() => isPassed, meanwhile);
  }

  save(path, content = fresh()) {
    this.source.disk.write(path, content);
    this.source.dirty.add(path);
    return content;
  }

  remove(path) {
    this.source.disk.remove(path);
    this.source.dirty.add(path);
  }
}

/** Someone else at the destination, who also makes files named `x`. `theirs` holds what must not be lost. */
function editDestination({ receiver: { disk } }, random, theirs) {
  const path = pick(disk, random, "abcx");
  if (disk.get(path)?.kind === "folder") return;
  theirs.delete(disk.get(path)?.content);
  if (random(4) === 0) return void disk.delete(path);
  disk.write(path, fresh(), fresh());
  theirs.add(disk.get(path).content);
}

async function play(seed, policy, isBusy) {
  const random = seeded(seed);
  const world = new World(policy);
  const { source, receiver } = world;
  const theirs = new Set();
  // A receiver that crashes loses its latest records. Only a mirror's flush can clear up after that.
  const losesRecords = isBusy && policy === MIRROR;
  for (let round = 0; round < 3; round++) {
    for (let step = 0; step < 250; step++) {
      const roll = random(100);
      if (roll < 14) edit(source, random);
      else if (roll < 18) isBusy && editDestination(world, random, theirs);
      else if (roll < 40) {
        source.dirty.size > 0 &&
          source.notice([...source.dirty][random(source.dirty.size)]);
      } else if (roll < 63) world.channel.deliverCall();
      else if (roll < 86) world.channel.deliverAnswer();
      else if (roll < 98) world.now += [1, 20, 120][random(3)];
      else {
        const ledger = new Disk(receiver.ledger);
        world.channel.deliverCall();
        if (losesRecords && random(2) === 0) receiver.ledger = ledger;
        world.connect(random(3) === 0);
      }
      await world.step();
    }
    // With nobody else at work there, the barrier alone has to be enough.
    await world.flush(isBusy);
    const [here, there] = [spell(source.disk), spell(receiver.disk)];
    const blocked = world.session.failure !== null;
    if (policy === MIRROR || !isBusy) {
      assert.deepEqual([there, world.errors], [here, []]);
    } else if (blocked) {
      assert.match(
        world.session.failure.message,
        /a folder with files that were made there/,
      );
    } else {
      assert.deepEqual(
        new Map([...there].filter(([path]) => here.has(path))),
        here,
      );
      for (const [path, content] of there) {
        assert(
          here.has(path) || content === "folder" || theirs.has(content),
          `${path} was left`,
        );
      }
    }
    const kept = new Set([...there.values(), ...receiver.trash]);
    for (const content of theirs) {
      assert(kept.has(content), `${content} was lost`);
    }
    if (!isBusy) assert.deepEqual([...receiver.trash].filter(Boolean), []);
  }
}

for (const [name, policy] of Object.entries({ mirror: MIRROR, push: PUSH })) {
  for (const isBusy of [false, true]) {
    Deno.test(`${name}, with edits ${isBusy ? "on both sides" : "here"}, lost messages and crashes: it converges and loses nothing`, async () => {
      const seeds = Number(Deno.env.get("SICKSYNC_TEST_SEEDS") ?? 150);
      for (let seed = 1; seed <= seeds; seed++) {
        await play(seed, policy, isBusy).catch((cause) => {
          throw new Error(`seed ${seed}`, { cause });
        });
      }
    });
  }
}

Deno.test("a barrier is passed though temporary files, a log and deletions never stop", async () => {
  const world = new World(MIRROR);
  const churn = () => {
    world.save("log");
    world.save(`tmp${world.now}`);
    world.remove(`tmp${world.now - 50}`);
  };
  await world.until(() => world.now > 1000, churn);
  const saved = world.save("a");
  await world.flush(true, churn);
  assert.equal(world.receiver.disk.get("a").content, saved);
  assert.deepEqual(world.errors, []);
});

Deno.test("a path that fails is one error, is retried ever more rarely, holds up no other, and recovers", async () => {
  const world = new World(MIRROR);
  const { receiver } = world;
  await world.flush(false);
  receiver.broken.add("bad");
  world.save("bad");
  world.save("good");
  await world.flush(false);
  assert.deepEqual([[...receiver.disk.keys()], world.errors.length], [
    ["good"],
    1,
  ]);
  const [start, before] = [world.now, receiver.operations];
  await world.until(() => world.now > start + 40_000);
  assert(
    receiver.operations - before < 20,
    `${receiver.operations - before} tries`,
  );
  receiver.broken.clear();
  await world.until(() => world.session.failure === null);
  assert.deepEqual([receiver.disk.has("bad"), world.errors.length], [true, 1]);
});

Deno.test("neither time nor a reconnect removes what was made at a mirror, and a flush does", async () => {
  const world = new World(MIRROR);
  await world.flush(false);
  world.receiver.disk.write("made", 7);
  await world.until(() => world.now > 30_000);
  world.connect(false);
  await world.flush(false);
  assert(world.receiver.disk.has("made"));
  await world.flush(true);
  assert.deepEqual([world.receiver.disk.size, [...world.receiver.trash]], [0, [
    7,
  ]]);
});
