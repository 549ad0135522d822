import assert from "node:assert/strict";
import { decide } from "../../lib/sync/decide.ts";

const MIRROR = {
  to: "there",
  deletes: true,
  deletesStrays: true,
  restoresModes: true,
};
const PUSH = { ...MIRROR, deletesStrays: false, restoresModes: false };
const POLICIES = {
  mirror: MIRROR,
  "mirror -D": { ...MIRROR, deletes: false },
  push: PUSH,
  pull: { ...PUSH, to: "here" },
  "two-way": { ...PUSH, to: "both" },
};

const OLD = 100;
const STAMPS = { here: 1, there: 2 };
const BASELINE = {
  kind: "file",
  ...STAMPS,
  mode: 0o644,
  thereMode: 0o644,
  size: 5,
  hash: OLD,
  isWritten: true,
};

/** A side's version, by what has happened to it since the baseline. */
function version(side, state) {
  const file = { kind: "file", stamp: 9, mode: 0o644, size: 5 };
  return {
    none: null,
    same: { ...file, stamp: STAMPS[side], hash: 0 },
    touched: { ...file, hash: OLD },
    edited: { ...file, hash: 200 },
    other: { ...file, hash: 300 },
    unread: { ...file, hash: 0 },
    chmod: { ...file, mode: 0o600, hash: OLD },
    link: { ...file, kind: "link", hash: 400 },
    folder: { ...file, kind: "folder", mode: 0o755, hash: 0 },
    special: { ...file, kind: "special", hash: 0 },
  }[state];
}

function spell(decision) {
  return [decision.do, decision.to, decision.takes].filter(Boolean).join(" ");
}

// Baseline, here, there; then the decision under each policy, in the order of POLICIES.
const TABLE = `
  no  none    none    | nothing             | nothing           | nothing             | nothing             | nothing
  no  edited  none    | copy there          | copy there        | copy there          | nothing             | copy there
  no  none    edited  | delete there theirs | nothing           | nothing             | copy here           | copy here
  no  edited  edited  | adopt there         | adopt there       | adopt there         | adopt here          | adopt there
  no  edited  other   | copy there theirs   | copy there theirs | copy there theirs   | copy here theirs    | conflict
  no  unread  unread  | copy there theirs   | copy there theirs | copy there theirs   | copy here theirs    | conflict
  no  folder  folder  | adopt there         | adopt there       | adopt there         | adopt here          | adopt there
  no  folder  edited  | copy there theirs   | copy there theirs | copy there theirs   | copy here theirs    | conflict
  no  none    special | nothing             | nothing           | nothing             | nothing             | nothing
  yes none    none    | nothing             | nothing           | nothing             | nothing             | nothing
  yes same    same    | nothing             | nothing           | nothing             | nothing             | nothing
  yes touched same    | adopt there         | adopt there       | adopt there         | adopt here          | adopt there
  yes same    touched | adopt there         | adopt there       | adopt there         | adopt here          | adopt there
  yes edited  same    | copy there ours     | copy there ours   | copy there ours     | copy here theirs    | copy there ours
  yes edited  touched | copy there ours     | copy there ours   | copy there ours     | copy here theirs    | copy there ours
  yes edited  unread  | copy there theirs   | copy there theirs | copy there theirs   | copy here theirs    | conflict
  yes same    edited  | copy there theirs   | copy there theirs | copy there theirs   | copy here adopted   | copy here adopted
  yes edited  edited  | adopt there         | adopt there       | adopt there         | adopt here          | adopt there
  yes edited  other   | copy there theirs   | copy there theirs | copy there theirs   | copy here theirs    | conflict
  yes none    same    | delete there ours   | nothing           | delete there ours   | copy here           | delete there ours
  yes none    touched | delete there ours   | nothing           | delete there ours   | copy here           | delete there ours
  yes none    edited  | delete there theirs | nothing           | delete there theirs | copy here           | copy here
  yes none    folder  | delete there theirs | nothing           | nothing             | copy here           | copy here
  yes same    none    | copy there          | copy there        | copy there          | delete here adopted | delete here adopted
  yes edited  none    | copy there          | copy there        | copy there          | delete here theirs  | copy there
  yes link    same    | copy there ours     | copy there ours   | copy there ours     | copy here theirs    | copy there ours
`;

Deno.test("each mode decides as its table says", () => {
  for (const row of TABLE.trim().split("\n")) {
    const [given, ...wanted] = row.split("|").map((cell) => cell.trim());
    const [known, here, there] = given.split(/ +/);
    const found = Object.values(POLICIES).map((policy) =>
      spell(
        decide(
          known === "yes" ? BASELINE : null,
          version("here", here),
          version("there", there),
          policy,
        ),
      )
    );
    assert.deepEqual(found, wanted, given);
  }
});

Deno.test("a mode is passed on when it changes, and a mirror's always", () => {
  const mode = (here, there, policy, baseline = BASELINE) =>
    decide(baseline, version("here", here), version("there", there), policy)
      .mode;
  assert.equal(mode("same", "chmod", MIRROR), 0o644);
  assert.equal(mode("same", "chmod", PUSH), 0o600);
  assert.equal(mode("edited", "chmod", PUSH), 0o600);
  assert.equal(mode("chmod", "same", PUSH), 0o600);
  assert.equal(mode("edited", "chmod", PUSH, null), 0o600);
  const script = { ...version("here", "edited"), mode: 0o755 };
  assert.equal(
    decide(null, script, { ...version("there", "other"), mode: 0o660 }, PUSH)
      .mode,
    0o770,
  );
});

Deno.test("in two-way mode a chmod travels from the side that made it, and a mode that always differed does not", () => {
  const outcome = (here, there, baseline = BASELINE) => {
    const { to, mode } = decide(
      baseline,
      version("here", here),
      version("there", there),
      POLICIES["two-way"],
    );
    return [to, mode];
  };
  assert.deepEqual(outcome("touched", "chmod"), ["here", 0o600]);
  assert.deepEqual(outcome("chmod", "touched"), ["there", 0o600]);
  assert.deepEqual(
    outcome("same", "chmod", { ...BASELINE, thereMode: 0o600, hash: 7 }),
    ["here", 0o644],
  );
});

function* everyCase() {
  const states = [
    "none",
    "same",
    "touched",
    "edited",
    "other",
    "unread",
    "chmod",
    "link",
    "folder",
    "special",
  ];
  const baselines = [
    null,
    ...[{}, { isWritten: false }, { hash: 0 }, { there: 0 }, {
      kind: "folder",
      hash: 0,
    }, { kind: "link", hash: 400 }]
      .map((change) => ({ ...BASELINE, ...change })),
  ];
  for (const baseline of baselines) {
    for (const here of states) {
      for (const there of states) {
        for (let bits = 0; bits < 24; bits++) {
          const to = ["here", "there", "both"][bits >> 3];
          const policy = {
            to,
            deletes: !(bits & 1),
            deletesStrays: !(bits & 2),
            restoresModes: !(bits & 4),
          };
          yield {
            baseline,
            here: version("here", here),
            there: version("there", there),
            policy,
          };
        }
      }
    }
  }
}

Deno.test("no combination at all loses a version, or goes against its policy", () => {
  let count = 0;
  for (const each of everyCase()) {
    const { baseline, here, there, policy } = each;
    const decision = decide(baseline, here, there, policy);
    const check = (holds, what) =>
      assert(holds, `${what}: ${JSON.stringify({ ...each, decision })}`);
    const isBaseline = (side) =>
      each[side]?.kind === baseline?.kind &&
      (baseline.kind === "folder" || each[side].stamp === baseline[side] ||
        baseline.hash !== 0 && each[side].hash === baseline.hash);
    const from = decision.to === "here" ? "there" : "here";
    count++;
    check(
      decision.do !== "conflict" || policy.to === "both",
      "a conflict in one direction",
    );
    check(
      !decision.to || [decision.to, "both"].includes(policy.to),
      "the wrong side changes",
    );
    if (decision.do === "copy" || decision.do === "delete") {
      check(
        (decision.do === "copy") ===
          (each[from] !== null && each[from].kind !== "special"),
        "not what the other side has",
      );
      check(
        (decision.takes === null) === (each[decision.to] === null),
        "what is there is overlooked",
      );
      check(
        decision.takes !== "ours" ||
          decision.to === "there" && baseline.isWritten && isBaseline("there"),
        "not ours",
      );
      check(
        policy.to !== "both" || decision.takes !== "theirs" ||
          each[decision.to].kind === "special",
        "an edit gives way",
      );
    }
    check(
      decision.do !== "delete" ||
        policy.deletes && (baseline || policy.deletesStrays),
      "a deletion",
    );
    if (decision.do === "adopt") {
      check(
        here.kind === there.kind &&
          (!here.hash || !there.hash || here.hash === there.hash),
        "not equal",
      );
      check(
        !decision.isWritten || baseline.isWritten && isBaseline("there"),
        "sealed as ours",
      );
    }
    if (
      decision.do === "nothing" && here && there && here.kind !== "special" &&
      there.kind !== "special"
    ) {
      check(isBaseline("here") && isBaseline("there"), "a difference stays");
    }
  }
  assert.equal(count, 7 * 10 * 10 * 24);
});
