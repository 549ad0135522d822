// The long form of the churn test: deno task soak [--seed N] [--operations N] [--faults N]
import { parseArgs } from "node:util";
import { churn } from "../support/churn.ts";

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: String(Date.now() % 1e6) },
    operations: { type: "string", default: "100000" },
    faults: { type: "string", default: "250" },
  },
});
const [seed, operations, faults] = [
  values.seed,
  values.operations,
  values.faults,
].map(Number);
console.log(`seed ${seed}`);
const result = await churn({
  seed,
  operations,
  faults,
  checks: Math.ceil(operations / 4000),
  log: console.log,
});
console.log(
  `${operations} operations, ${result.faults} faults, 0 differences, none of ${result.rivalWrites} rival writes lost, ${result.trashed} files in the quiet folder's trash`,
);
