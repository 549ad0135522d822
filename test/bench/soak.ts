// The long form of the churn test: deno task soak [--seed N] [--operations N] [--faults N] [--two-way]
import { parseArgs } from "node:util";
import { churn } from "../support/churn.ts";
import { hubChurn } from "../support/hub_churn.ts";

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: String(Date.now() % 1e6) },
    operations: { type: "string", default: "100000" },
    faults: { type: "string", default: "250" },
    "two-way": { type: "boolean" },
  },
});
const [seed, operations, faults] = [
  values.seed,
  values.operations,
  values.faults,
].map(Number);
console.log(`seed ${seed}`);
const plan = { seed, operations, faults, log: console.log };
if (values["two-way"]) {
  const result = await hubChurn({
    ...plan,
    checks: Math.ceil(operations / 500),
  });
  console.log(
    `${operations} operations, ${result.faults} faults, ${result.conflicts} conflicts, no other difference, none of ${result.saves} saves lost`,
  );
} else {
  const result = await churn({ ...plan, checks: Math.ceil(operations / 4000) });
  console.log(
    `${operations} operations, ${result.faults} faults, 0 differences, none of ${result.rivalWrites} rival writes lost, ${result.trashed} files in the quiet folder's trash`,
  );
}
